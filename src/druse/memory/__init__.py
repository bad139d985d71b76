"""Decides where each allocation lives, and rewrites the IR to match."""
