"""The pipeline, the cache and linking."""
