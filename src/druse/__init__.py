"""Druse: an optimising compiler that picks a memory strategy for each allocation."""

__version__ = "0.1.0"
