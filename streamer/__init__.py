"""The live loop: recordings, signal chain, quality, estimate, outputs and the command."""
