"""Why a window is left out, in words that a lay person can act on."""

from collections.abc import Sequence
from enum import Enum

from firmware_bridge.text import listed

_NAMED_SITES = 6


class Fault(Enum):
    """Each value is the advice; `{sites}` stands for the electrodes at fault."""

    FLAT = "flat signal at {sites}: check that the headset is on and those electrodes are connected"
    RAILED = "railed signal at {sites}, from poor contact: refit the headset so that they touch"
    CONTACT = "poor contact at {sites}: move hair aside, dampen the skin and refit the headset"
    HUGE = "the signal is far too large for EEG: refit the headset and keep still, or check --unit"
    TONES = "the signal is pure tones, not EEG: check that this is a headset and not a test signal"
    NOISE = "the signal is noise, not EEG: check that the headset is being worn"
    UNFAMILIAR = (
        "the signal is unlike any EEG that the model has seen: refit the headset, turn off any "
        "filter in its app, and check --unit and --rate"
    )
    LOSS = "too many samples were lost: move closer to the receiver and charge the headset"
    MUSCLE = "muscle tension: let your jaw hang loose, and relax your forehead and neck"
    BLINK = "blinks or movement: close your eyes and keep still"
    SOURCE = "the source's unit or rate is in doubt"

    @property
    def passing(self) -> bool:
        """Whether it is the wearer's doing and soon over, so that earlier signal still stands."""
        return self in (Fault.MUSCLE, Fault.BLINK, Fault.LOSS)

    def advice(self, sites: Sequence[str] = ()) -> str:
        """The sentence to show."""
        return self.value.format(sites=listed(sites, _NAMED_SITES))
