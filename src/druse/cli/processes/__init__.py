"""The processes in which the compiler and the user's program run."""
