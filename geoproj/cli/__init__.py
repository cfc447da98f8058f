"""The `geoproj` command. Each subcommand is a function in a module of this package."""

from __future__ import annotations

import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.machinery import PathFinder
from typing import Annotated, Any

import typer

from geoproj import __version__
from geoproj.basics.errors import GeoprojError, Message

# The name of a command, then its module and the function or `typer.Typer` group there.
_COMMANDS = {
    "transform": ("transform", "transform"),
    "warp": ("warp", "warp"),
    "distortion": ("distortion", "distortion"),
    "geodesic": ("geodesic", "geodesic"),
    "compare": ("design", "compare"),
    "suggest": ("design", "suggest"),
    "list": ("catalogue", "list_projections"),
    "compile": ("compiling", "fill_cache"),
    "benchmark": ("benchmark", "benchmark"),
}
_CRS_FLAGS = {"--from": "source_crs", "--to": "target_crs"}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"geoproj {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Map projections, their exact distortion and geodesics, on whole files.

    A coordinate reference system (CRS) is a code such as EPSG:4326, a PROJ string or WKT. Longitude or easting always
    comes first. `geoproj COMMAND --help` shows the options of a command.
    """


def _application(args: Sequence[str]) -> typer.Typer:
    """With only the command that is asked for, if any, so that it does not wait for the imports of the others."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in args[:1] if args[0] in _COMMANDS else _COMMANDS:
        module, member = _COMMANDS[name]
        command = getattr(importlib.import_module(f"geoproj.cli.{module}"), member)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _plain_transform(args: Sequence[str]) -> Callable[[], None] | None:
    """The call that `transform IN OUT --to CRS` stands for, with or without --from. None for any other line.

    These words need no conversion, for which Typer imports Pydantic: a tenth of the time of a job on a large file.
    """
    words, paths, crss = iter(args[1:]), [], {}
    for word in words:
        if word in _CRS_FLAGS:
            crss[_CRS_FLAGS[word]] = next(words, "-")
        else:
            paths.append(word)
    has_more = len(paths) != 2 or any(word.startswith("-") for word in (*paths, *crss.values()))
    if args[0] != "transform" or has_more or "target_crs" not in crss:
        return None
    return partial(importlib.import_module("geoproj.cli.transform").transform, *paths, **crss)


def _say(kind: str, message: object) -> None:
    text = message.with_flags() if isinstance(message, Message) else str(message)
    if "://" in text:  # also in what Typer repeats of a command line
        text = importlib.import_module("geoproj.files.urls").without_secrets(text)
    print(f"geoproj: {kind}: {' '.join(text.split())}", file=sys.stderr)


def _interrupt(*details: Any) -> None:
    raise KeyboardInterrupt


def run(args: Sequence[str]) -> int:
    """Run a command line and return its exit status. Each error and warning is one line on standard error."""
    args, seen = list(args) or ["--help"], set[str]()

    def show_once(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show_once
        try:
            plain = _plain_transform(args)
            status = plain() if plain else _application(args)(args, prog_name="geoproj", standalone_mode=False)
            sys.stdout.flush()
            return status or 0
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python reports it again at exit
            return 141
        except OSError as error:
            _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        except (GeoprojError, ImportError, MemoryError) as error:
            _say("error", error if str(error) else "out of memory")
        except Exception as error:
            if not hasattr(error, "format_message"):  # the base of Typer's usage errors differs between its releases
                raise
            _say("error", f"{error.format_message()} (see --help)")
            return 2
    return 1


def _do_without(*packages: str) -> None:
    """Have them seem not to be installed, for the rest of the process.

    xarray and pandas import them wherever they find them, which is half the time of a small warp.
    """

    class Blind(PathFinder):  # None in `sys.modules` will not do, since xarray takes that for an imported dask
        @classmethod
        def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> Any:
            return None if fullname in packages else super().find_spec(fullname, path, target)

    finders: list[Any] = sys.meta_path
    finders[:] = [Blind if finder is PathFinder else finder for finder in finders]
    warnings.filterwarnings("ignore", "Engine .* loading failed")  # xarray's plugins for other formats may need them


def main() -> None:
    signal.signal(signal.SIGTERM, _interrupt)  # so that unfinished output is removed, as after Ctrl-C
    # The imports make a great many objects that live to the end. Searching them for cycles, now and again at exit,
    # would take a third of the time of a small job.
    gc.set_threshold(100_000)
    # Arrow's own allocator clears huge pages for each thread, most of which a file job never uses.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.argv[1:2] == ["warp"] and not any(arg.startswith("--scheduler") for arg in sys.argv):
        _do_without("dask", "pint", "pyarrow")
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
