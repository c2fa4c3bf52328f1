"""A file for each command, named after it. Its docstring is the help, and it holds a click command called `main`."""
