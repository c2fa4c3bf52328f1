"""A part with no working sensor."""
