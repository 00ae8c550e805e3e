"""The parts of the shipped ensemble; `models.architectures.ensemble` puts them together."""
