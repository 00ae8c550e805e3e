"""`eegscreen devices`: what there is to connect to."""

from typing import TYPE_CHECKING

from firmware_bridge.text import printable
from streamer.cli import options as shared

if TYPE_CHECKING:
    from streamer.sources.inventory import Device, Kind

# The long list comes first, so that what is really there stays on the screen.
_SECTIONS: "dict[Kind, tuple[str, str]]" = {
    "brainflow": ("Boards that BrainFlow supports, whether or not one is here", ""),
    "serial": ("Serial ports", "None. A Cyton's dongle would show here."),
    "lsl": ("LSL streams", "None. Start the headset's streaming program, and look again."),
}


def command(json: shared.JsonOption = False) -> None:
    """List LSL streams, serial ports and boards, with the command for each."""
    from streamer.outputs import jsonlines
    from streamer.sources.inventory import Unavailable, inventory

    for kind, (title, if_none) in _SECTIONS.items():
        found = inventory(kind)
        if jsonlines.wanted(json):
            for record in [found] if isinstance(found, Unavailable) else found:
                jsonlines.write(record)
            continue
        lines = [found.reason] if isinstance(found, Unavailable) else _lines(found) or [if_none]
        print(title, *(f"  {printable(line)}" for line in lines), "", sep="\n")
    if not jsonlines.wanted(json):
        print("No headset? Try: eegscreen demo")


def _lines(devices: "list[Device]") -> list[str]:
    lines = []
    for device in devices:
        if device.kind == "brainflow":
            lines.append(f"{device.command}  # {device.detail}")
        else:
            lines.append(f"{device.name}: {device.detail}")
            lines += [f"  {device.command}"] if device.command else []
    return lines
