"""The cycles that a part has run, their loads, and how fast they come."""
