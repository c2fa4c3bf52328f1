"""What is kept for good: the events, the register, and who changed what."""
