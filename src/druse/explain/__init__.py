"""Reports of the memory plan."""
