"""Skipping a build: the facts that it depends on, and whether they still hold."""
