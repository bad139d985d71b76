"""The cache: its entries, its files and its limit."""
