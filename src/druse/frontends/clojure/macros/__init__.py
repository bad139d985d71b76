"""The macros that are built into the front end, so that most programs need no interpreter."""
