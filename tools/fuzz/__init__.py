"""Random, well-typed Crystal programs that try to catch the memory planner freeing too soon."""
