"""Several sources at once: a thread for each, its outputs, and its state for a display."""
