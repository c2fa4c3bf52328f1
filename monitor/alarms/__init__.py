"""When an alarm is due (`conditions`), what it says (`wording`), and its life afterwards (`lifecycle`)."""
