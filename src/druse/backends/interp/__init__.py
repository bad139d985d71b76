"""The interpreter. Each function becomes Python source when it is first called."""
