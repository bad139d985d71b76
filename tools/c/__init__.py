"""The suite runner, random programs and benchmark for C."""
