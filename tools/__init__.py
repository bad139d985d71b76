"""Tools for work on Druse: the differential runner and the benchmark."""
