"""Assembles x86-64 code into memory and runs it, with no file, assembler or linker."""
