"""Tells people, by mail, chat or webhook."""
