"""The description of x86-64, in AT&T syntax."""
