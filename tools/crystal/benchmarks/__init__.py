"""Measures Crystal programs and their builds, beside those of the stock compiler."""
