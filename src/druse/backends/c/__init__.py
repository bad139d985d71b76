"""Writes a module as C source."""
