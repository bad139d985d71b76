"""Optimises the exporter's hot functions, since optimising all of it takes far too long."""
