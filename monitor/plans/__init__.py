"""Questions to a part's state: when to inspect, and what to repair."""
