"""Runs many parts through the compiled kernels, and keeps their states and alarms."""
