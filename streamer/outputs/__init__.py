"""Where events go besides the screen: JSON Lines, CSV, a recording, an LSL stream."""
