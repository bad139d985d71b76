"""Tools for work on Druse: suite runners, fuzzers and benchmarks. `scripts` has their commands."""
