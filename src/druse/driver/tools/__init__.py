"""The system's compilers, linkers, libraries and emulators."""
