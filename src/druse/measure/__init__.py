"""Runs programs, measures them and compares their output: for `druse compare` and the tools."""
