"""One part's state, and what each event does to it."""
