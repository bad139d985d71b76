"""C's flags and steps, and joining C to other C and to Crystal."""
