"""What `--arch` accepts: each module here that has an `ARCHITECTURE`, imported only when named."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

from firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from models.contract import Architecture, Options


def names() -> list[str]:
    """Every architecture's name, without importing any."""
    return sorted(found.name for found in pkgutil.iter_modules(__path__) if found.name[0] != "_")


def architecture(name: str) -> "Architecture":
    """Look an architecture up by its name, in any case."""
    if (module := name.strip().lower()) not in names():
        raise InputError(
            f"There is no architecture called {name!r}. Choose one of {', '.join(names())}."
        )
    return import_module(f"{__name__}.{module}").ARCHITECTURE


def settle_options(chosen: "Architecture", given: "Options") -> dict[str, str]:
    """The architecture's default switches, with those of `--set` in their place."""
    if unknown := sorted(set(given) - set(chosen.options)):
        known = ", ".join(f"{key} (now {value})" for key, value in chosen.options.items())
        raise InputError(
            f"{chosen.name} has no switch called {unknown[0]!r}. "
            + (f"Its switches are {known}." if known else "It has none; leave --set out.")
        )
    return {**chosen.options, **given}
