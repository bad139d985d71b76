"""Finds the lazy sequences that only one walker can see."""
