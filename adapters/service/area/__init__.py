"""Keeps an area's stored fleet up to date. A command does this too, while no service runs."""
