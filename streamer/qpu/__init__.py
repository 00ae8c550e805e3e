"""Run a model's last quantum layer on a QPU or a simulator of one. See docs/qpu.md."""
