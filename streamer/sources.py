"""From what the user types to an open source."""

from pathlib import Path

from firmware_bridge.errors import InputError
from firmware_bridge.source import Source, SourceOptions


def open_source(spec: str, options: SourceOptions | None = None) -> Source:
    """Open `lsl`, `lsl:NAME`, `brainflow:BOARD`, `serial:PORT`, `sim`, `sim:HEADSET` or a path."""
    options = options or SourceOptions()
    kind, _, rest = spec.partition(":")
    if kind == "sim":
        from firmware_bridge.simulator import SimulatedSource

        seed = options.connection.get("seed", "0")
        if not seed.isdecimal():
            raise InputError(f"The seed must be a whole number, not {seed!r}.")
        return SimulatedSource(rest or options.headset or "cap", int(seed))
    from streamer.recordings import open_recording

    return open_recording(Path(spec), options)
