"""What the tools for C share."""
