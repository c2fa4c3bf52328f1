"""A state's estimate, and the forms in which it is stored and published."""
