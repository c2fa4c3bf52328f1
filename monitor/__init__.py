"""The plant's rules. No I/O, and time comes in as an argument."""
