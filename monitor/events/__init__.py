"""What can happen to a part, and how messages and sheets say it."""
