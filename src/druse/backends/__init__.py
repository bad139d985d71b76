"""MIR to machine code."""
