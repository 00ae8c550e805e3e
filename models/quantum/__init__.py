"""Quantum layers, evaluated in closed form, and the PennyLane circuits that define them."""
