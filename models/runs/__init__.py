"""One trained model: how `train` makes it, and the folder in which it is kept."""
