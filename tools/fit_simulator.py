"""Fit the simulator's fields to real cross-spectra, and write its `spectra.json`.

    python tools/fit_simulator.py DATA

DATA holds the folders `husm` and `eegmat`. Only the fitted strengths are kept, never a sample.
"""

import json
import sys
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from firmware_bridge import simulator
from firmware_bridge.headsets import HEADSETS
from firmware_bridge.simulator.background import field_covariances
from firmware_bridge.sites import site_of

SITES = HEADSETS["cap"].sites
# Up to 30 Hz: some of HUSM's amplifiers begin to cut off just above.
HZ = (1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 15, 18, 21, 24, 27, 30)
CREDIT = (
    "Mumtaz 2016, MDD Patients and Healthy Controls EEG Data, figshare 4244171, CC BY 4.0",
    "Zyma et al. 2019, EEG During Mental Arithmetic Tasks, PhysioNet eegmat, ODC-By",
)
CLEAN_MICROVOLTS = 80


def cross_spectra(path: Path) -> NDArray[np.float64]:
    """(n_frequencies, n_sites, n_sites) in uV^2/Hz over the clean seconds, average reference."""
    raw = mne.io.read_raw_edf(path, verbose="error")
    found = [site_of(label) for label in raw.ch_names]
    data = raw.get_data([found.index(site) for site in SITES], units="uV")
    rate = round(raw.info["sfreq"])
    seconds = data[:, : data.shape[1] // rate * rate].reshape(len(SITES), -1, rate)
    seconds = seconds - seconds.mean(axis=0)
    seconds -= seconds.mean(axis=2, keepdims=True)
    seconds = seconds[:, np.abs(seconds).max(axis=(0, 2)) < CLEAN_MICROVOLTS]
    taper = np.hanning(rate)
    spectra = np.fft.rfft(seconds * taper)[..., HZ]
    total = np.einsum("asf,bsf->fab", spectra, spectra.conj()).real
    return 2 * total / (rate * (taper**2).sum() * seconds.shape[1])


def average(people: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean spatial pattern at the geometric mean power, so that nobody dominates."""
    power = np.trace(people, axis1=2, axis2=3)[..., None, None]
    return (people / power).mean(axis=0) * np.exp(np.log(power).mean(axis=0))


def main(data: Path) -> None:
    """Fit each frequency by non-negative least squares, and report what the fit leaves."""
    paths = [*sorted(data.glob("husm/* EC.edf")), *sorted(data.glob("eegmat/*.edf"))]
    target = average(np.array([cross_spectra(path) for path in paths]))
    reference = np.eye(len(SITES)) - 1 / len(SITES)
    fields = field_covariances(SITES)
    design = np.array([(reference @ field @ reference).ravel() for field in fields.values()]).T
    strengths, residuals = zip(*(nnls(design, matrix.ravel()) for matrix in target), strict=True)
    explained = 1 - (np.array(residuals) / np.linalg.norm(target, axis=(1, 2))) ** 2
    rows = {
        name: [float(f"{value:.3g}") for value in column]
        for name, column in zip(fields, np.transpose(strengths), strict=True)
    }
    fit = {"credit": CREDIT, "unit": "uV^2/Hz", "hz": HZ, "fields": rows}
    text = json.dumps(fit).replace("], ", "],\n ")
    Path(simulator.__file__).with_name("spectra.json").write_text(text + "\n", encoding="utf-8")
    print(
        f"{len(paths)} recordings; the fit explains {explained.min():.1%} to "
        f"{explained.max():.1%} of the squared cross-spectrum at each frequency."
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
