"""Compares Druse with the stock Crystal compiler."""
