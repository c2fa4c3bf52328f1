"""Imports: their preview, their checks and their undo."""
