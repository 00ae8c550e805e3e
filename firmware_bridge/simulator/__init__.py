"""A simulated headset: the source `sim`."""

from firmware_bridge.simulator.source import SimulatedSource

__all__ = ["SimulatedSource"]
