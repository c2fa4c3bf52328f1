"""Files of readings, inspections and test curves."""
