"""Deterministic crack growth: laws, geometries, closure, and their integration."""
