"""The i686 target. It takes most of its patterns from `x86`."""
