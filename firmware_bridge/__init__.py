"""Whatever talks to a device: the source interface, LSL, BrainFlow, serial and simulation."""
