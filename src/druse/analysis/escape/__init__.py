"""Whole-program escape analysis: which objects each pointer may reach, and who can see them."""
