"""Sends estimates as LSL streams, for other lab tools to record."""

import math
import socket
from pathlib import PurePath
from typing import Self

from firmware_bridge.lsl.outlet import Outlet
from firmware_bridge.lsl.streams import RISK_TYPE
from streamer.events import Estimate, Event, Opened, Status
from streamer.signal.montage import Montage

_VERDICTS = {"lower": -1.0, "inconclusive": 0.0, "elevated": 1.0, "none": math.nan}
_CONTACTS = {"good": 0.0, "noisy": 1.0, "flat": 2.0, "railed": 3.0}
_FIRST = [
    ("risk", "probability", "Risk"),
    ("low", "probability", "Risk"),
    ("high", "probability", "Risk"),
    ("quality", "fraction", "Quality"),
    ("verdict", "code", "Verdict"),
    ("t", "seconds", "Time"),
]


class Publisher:
    """One stream for each source, with a sample for each estimate. A withheld number is NaN."""

    def __init__(self) -> None:
        self._streams: dict[str, tuple[Outlet, tuple[str, ...]]] = {}

    def send(self, event: Event) -> None:
        """Take any event of any source."""
        if isinstance(event, Opened):
            self._announce(event)
        elif event.source in self._streams:
            outlet, sites = self._streams[event.source]
            if isinstance(event, Estimate):
                outlet.push(_sample(event, sites))
            elif isinstance(event, Status) and event.state in ("stalled", "failed"):
                outlet.push([math.nan] * 5 + [event.t] + [math.nan] * len(sites))

    def _announce(self, opened: Opened) -> None:
        if opened.source in self._streams:
            self._streams[opened.source][0].close()
        info = opened.info
        # The folders of a recording's path are nobody else's business.
        source = info.name if info.live else PurePath(info.name).name
        sites = Montage(info.channels, opened.manifest.sites).sites
        about = {
            "manufacturer": "eegscreen",
            "notice": "A research-grade screening signal, not a diagnosis.",
            "source": source,
            "model": opened.manifest.name,
            "simulated": str(info.simulated).lower(),
            "quality": "the share of electrodes with good contact",
            "verdict_codes": "-1 lower, 0 inconclusive, 1 elevated, NaN none",
            "contact_codes": ", ".join(f"{code:g} {word}" for word, code in _CONTACTS.items()),
        }
        channels = _FIRST + [(f"contact_{site}", "code", "Quality") for site in sites]
        name = f"eegscreen-risk {source}"
        outlet = Outlet(name, RISK_TYPE, f"{name} {socket.gethostname()}", channels, about)
        self._streams[opened.source] = outlet, sites

    def close(self) -> None:
        """Withdraw every stream."""
        while self._streams:
            self._streams.popitem()[1][0].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _sample(estimate: Estimate, sites: tuple[str, ...]) -> list[float]:
    numbers = [math.nan if x is None else x for x in (estimate.risk, estimate.low, estimate.high)]
    states = list(estimate.quality.values())
    good = states.count("good") / len(states) if states else math.nan
    contacts = [_CONTACTS.get(estimate.quality.get(site, ""), math.nan) for site in sites]
    return [*numbers, good, _VERDICTS[estimate.verdict], estimate.t, *contacts]
