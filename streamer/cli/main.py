"""The entry point: gathers the subcommands and turns errors into a sentence and a status.

A subcommand is the function or Typer app `command` in a module of its own. Such a module imports
anything heavy inside its functions, so that `--help` is quick and works without the extras.
"""

import sys
from importlib import import_module
from importlib.metadata import entry_points, version
from importlib.util import find_spec
from typing import Annotated

import typer

from firmware_bridge.errors import EegscreenError
from firmware_bridge.text import printable

_PANELS = {
    "Estimate": ("demo", "screen", "monitor", "score", "history", "report"),
    "Sources": ("devices", "inspect", "doctor", "bridge", "emulate"),
    "Research": ("qpu",),
}
_EXTRAS = {
    "train": "torch pennylane sklearn onnx joblib matplotlib openpyxl",
    "lab": "mne",
    "papers": "antropy xgboost catboost pyts aeon umap imblearn meegkit asrpy skimage nolds",
    "cluster": "dask distributed",
    "qpu": "qiskit qiskit_aer qiskit_ibm_runtime",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"eegscreen {version('eegscreen')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A depression-risk estimate from EEG, with its uncertainty. It is not a diagnosis."""


def build_app() -> typer.Typer:
    """The command with every subcommand, those of the offline packages included."""
    app = typer.Typer(name="eegscreen", no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    modules = [
        (panel, name, f"streamer.cli.{name}") for panel, names in _PANELS.items() for name in names
    ]
    for entry in entry_points(group="eegscreen.commands"):
        modules += [("Research", name, module) for name, module in entry.load().items()]
    for panel, name, module in modules:
        if find_spec(module) is None:
            continue
        command = import_module(module).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(name, rich_help_panel=panel)(command)
    return app


def _missing_extra(error: ModuleNotFoundError) -> str:
    package = (error.name or "").partition(".")[0]
    for extra, packages in _EXTRAS.items():
        if package in packages.split():
            return (
                f"This needs {package}, which comes with the `{extra}` extra. "
                f"In eegscreen's source folder, run: pip install '.[{extra}]'"
            )
    return f"{error}. The installation is incomplete; install eegscreen again."


def _fail(message: str, status: int) -> None:
    print("eegscreen:", printable(message, keep="\n"), file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run the command line."""
    try:
        build_app()()
    except EegscreenError as error:
        _fail(str(error), error.exit_status)
    except ModuleNotFoundError as error:
        _fail(_missing_extra(error), 1)
    except OSError as error:
        _fail(f"{error.strerror or error}" + (f": {error.filename}" if error.filename else ""), 1)
