"""The `twin` command."""

import importlib
import os
import pkgutil
import sys

import typer

from sensors.errors import InputError
from twin.cli import commands


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="A digital twin and charging controller for stored heat.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,  # importing rich would double the time that --help takes
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small: more threads only cost memory and time. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(arguments, prog_name="twin")
    except InputError as error:
        print(f"twin: {error}", file=sys.stderr)
        sys.exit(2)
