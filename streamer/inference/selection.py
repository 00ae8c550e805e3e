"""Chooses the bundle for a source, or says why none will do."""

from functools import cache, lru_cache
from pathlib import Path

from firmware_bridge.errors import EegscreenError, InputError
from firmware_bridge.headsets import HEADSETS
from firmware_bridge.sites import positions
from firmware_bridge.source import StreamInfo
from streamer.inference.bundle import SUFFIX, Bundle
from streamer.signal.montage import Montage

RATES = (100, 2048)
SHIPPED = Path(__file__).parents[1] / "bundles"


@cache
def shipped() -> dict[str, Bundle]:
    """The bundles that came with eegscreen, by name."""
    return {path.stem: Bundle(path) for path in sorted(SHIPPED.glob(f"*{SUFFIX}"))}


def open_bundle(model: Path) -> Bundle:
    """The bundle in a file, or the shipped one of that name."""
    if not model.exists() and str(model) in shipped():
        return shipped()[str(model)]
    try:
        state = model.stat()
    except OSError:
        return Bundle(model)  # which words the error
    return _opened(model, state.st_ino, state.st_mtime_ns, state.st_size)


@lru_cache(maxsize=4)
def _opened(path: Path, *state: int) -> Bundle:
    """Sources share a model, until its file changes."""
    return Bundle(path)


def bundle_for(info: StreamInfo, model: Path | None = None) -> Bundle:
    """`model` if it can read the source; without it, the shipped bundle that uses most sites."""
    if not RATES[0] * 0.99 <= info.rate <= RATES[1] * 1.01:
        raise InputError(
            f"{info.name} has {info.rate:g} samples a second, and an estimate needs {RATES[0]} to "
            f"{RATES[1]}. Change the device's setting, or give the true rate with --rate."
        )
    if model is not None:
        return _checked(open_bundle(model), info)
    if not shipped():
        raise EegscreenError(f"There are no models in {SHIPPED}. Install eegscreen again.")
    fitting = [
        (len(montage.sites), -len(montage.absent), name)
        for name, bundle in shipped().items()
        if not (montage := Montage(info.channels, bundle.manifest.sites)).stands_in
        and montage.spare >= 0
    ]
    if fitting:
        return shipped()[max(fitting)[2]]
    closest = min(shipped().values(), key=lambda bundle: _absent_share(bundle, info))
    raise InputError(_no_fit(closest, info, "No shipped model fits"))


def _checked(bundle: Bundle, info: StreamInfo) -> Bundle:
    manifest = bundle.manifest
    if len(manifest.classes) != 2:
        raise InputError(
            f"{bundle.path} tells {len(manifest.classes)} classes apart, and a risk needs two. "
            "Measure it with `eegscreen evaluate`, or choose a two-class model."
        )
    if Montage(info.channels, manifest.sites).spare < 0:
        raise InputError(_no_fit(bundle, info, "The chosen model does not fit"))
    return bundle


def _absent_share(bundle: Bundle, info: StreamInfo) -> float:
    sites = bundle.manifest.sites
    return sum(site not in info.channels for site in sites) / len(sites)


def _no_fit(bundle: Bundle, info: StreamInfo, opening: str) -> str:
    known = [site for site in dict.fromkeys(info.channels) if site in positions()]
    if not known:
        return (
            f"{info.name} does not say where its {len(info.channels)} channels sit on the head. "
            f"Name the sites in order with --channels A,B,..., or the headset with --headset "
            f"({', '.join(HEADSETS)})."
        )
    absent = [site for site in bundle.manifest.sites if site not in known]
    remedy = (
        f"To make a model for these sites, run `eegscreen train COHORT --arch ensemble --channels "
        f"{','.join(known)} --out DIR`, then `eegscreen export`, and pass the result as --model."
        if len(known) > 1
        else "An estimate needs at least two sites; name any others with --channels."
    )
    return (
        f"{opening} {info.name}, which has {', '.join(known)}: `{bundle.manifest.name}` also "
        f"needs {', '.join(absent)}. {remedy}"
    )
