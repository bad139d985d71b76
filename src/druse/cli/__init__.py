"""Commands, flags and messages."""
