"""The C sources linked into every program."""
