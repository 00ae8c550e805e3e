"""OpenBCI's Cyton, with or without the Daisy, over its serial dongle in pure Python."""
