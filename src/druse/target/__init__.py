"""What front and back ends share about the machine."""
