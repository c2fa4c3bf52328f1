"""An event's identity, and its place in its part's history."""
