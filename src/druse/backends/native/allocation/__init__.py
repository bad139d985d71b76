"""Register allocation, which knows of a target only its masks of registers."""
