"""What a running service keeps: its outbox, its tasks and its notes."""
