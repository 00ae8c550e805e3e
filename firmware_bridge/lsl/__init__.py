"""Lab Streaming Layer, through pylsl. Importing this package does not load liblsl."""
