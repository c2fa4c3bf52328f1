"""A part with a working sensor."""
