"""What `--arch` accepts: each module here that has an `ARCHITECTURE`, imported only when named."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

from firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from models.contract import Architecture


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
