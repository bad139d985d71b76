"""The words that the commands take, their help and their completion."""
