"""Druse's own back end: one path from MIR to assembly text, and a description of each target."""
