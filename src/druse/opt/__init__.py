"""Optimisation passes, one a file."""
