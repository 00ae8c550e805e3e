"""Lost samples, read from the counter that a board puts in each packet."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass
class LossCounter:
    """Follows one stream's counter from chunk to chunk. A repeated value is no loss."""

    modulus: int | None = 256
    """Where the counter wraps; None if it never does, and a step back is then a reset."""
    step: int = 1
    rows: int = 1
    """Samples that share one value."""
    _last: float = field(default=np.nan, init=False)

    def lost(self, counts: NDArray[np.float64]) -> NDArray[np.int64]:
        """(n,) counter values to (n,) samples missing before each row."""
        if not len(counts):
            return np.zeros(0, np.int64)
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(np.asarray(counts, np.float64), prepend=self._last)
            if self.modulus is not None:
                steps %= self.modulus
            packets = np.nan_to_num(np.rint(steps / self.step) - 1, posinf=0, neginf=0)
        self._last = float(counts[-1])
        return np.clip(packets, 0, 2**31).astype(np.int64) * self.rows


def board_counter(board_id: int) -> LossCounter | None:
    """The counter of a BrainFlow board; None where it is unknown or cannot show a loss."""
    if board_id in (-1, 0):  # synthetic, Cyton
        return LossCounter()
    if board_id == 2:  # Daisy
        return LossCounter(step=2)
    if board_id in (1, 46):  # Ganglion: the range of 100 ids starts at 0, 1, 100 or 101
        return LossCounter(100, rows=2)
    if board_id in (21, 22, 38, 39, 41, 42):  # Muse S, 2 and 2016, with and without a dongle
        return LossCounter(2**16, rows=12)
    if board_id == 8:  # Unicorn
        return LossCounter(None)
    return None
