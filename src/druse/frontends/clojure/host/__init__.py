"""Runs a program's own macros on the interpreter, while the program is being compiled."""
