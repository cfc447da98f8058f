"""A hook of MkDocs that lists every public name in the API reference, and fails if the built page lacks one."""

from __future__ import annotations

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import griffe
from mkdocs.exceptions import PluginError

import geoproj
from geoproj.accessor.methods import DatasetAccessor

PAGE = "reference.md"
FIRST = ("Transformer", "projection", "Projection", "transform_file", "reproject_file", "to_crs")
MODULES = [name for name in (*geoproj.__all__, "plot") if inspect.ismodule(getattr(geoproj, name))] + ["compat"]
ACCESSOR = "geoproj.accessor.methods.DatasetAccessor"
ELLIPSOIDS = {getattr(geoproj, name): name for name in ("WGS84", "GRS80", "BESSEL")}


def is_of_catalogue(value: Any) -> bool:
    """The methods that these classes share stand once, under `Projection`."""
    return inspect.isclass(value) and geoproj.Projection in value.__mro__[1:]


def public_names() -> Iterator[tuple[str, str, Any]]:
    """The heading, the path and the value of each. The two long lists of projections come last."""
    names = dict.fromkeys([*FIRST, *(name for name in geoproj.__all__ if name not in MODULES)])
    top = {f"geoproj.{name}": getattr(geoproj, name) for name in names}
    yield from (("geoproj", path, value) for path, value in top.items() if not is_of_catalogue(value))
    yield "The xarray accessor", ACCESSOR, DatasetAccessor
    for room in sorted(MODULES, key=lambda room: room == "atlas"):
        if room == "atlas":
            yield from (("The common projections", *item) for item in top.items() if is_of_catalogue(item[1]))
        module = importlib.import_module(f"geoproj.{room}")
        yield from ((module.__name__, f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)


def members_of(value: Any) -> dict[str, Any]:
    """The methods of a class and then its attributes, without the parameters that its signature shows."""
    members: dict[str, Any] = {}
    for owner in reversed(value.__mro__) if inspect.isclass(value) else ():
        if not owner.__module__.startswith("geoproj") or (is_of_catalogue(value) and not is_of_catalogue(owner)):
            continue
        if not dataclasses.is_dataclass(owner) and owner.__name__[0] != "_":
            members |= dict.fromkeys(inspect.get_annotations(owner))
        members |= {name: getattr(value, name) for name, member in vars(owner).items() if is_computed(member)}
    shown = {name: member for name, member in members.items() if name[0] != "_" or name == "__call__"}
    return dict(sorted(shown.items(), key=lambda item: not callable(item[1])))


def is_computed(member: Any) -> bool:
    return isinstance(member, property) or inspect.isroutine(member)


def signature_of(name: str, value: Any) -> str:
    """Without annotations: the types of most calls stand in overloads, and the docstring says them in words."""
    if not callable(value) or value is DatasetAccessor or (inspect.isclass(value) and issubclass(value, Exception)):
        return ""
    given = inspect.signature(value).parameters.values()
    bare = inspect.Signature([one.replace(annotation=one.empty) for one in given if one.name != "self"])
    text = name + str(bare)
    for ellipsoid, short in ELLIPSOIDS.items():
        text = text.replace(repr(ellipsoid), short)
    return f"```{{.python .signature}}\n{text}\n```"


def label_of(path: str) -> str:
    return path.replace(ACCESSOR, "data.geoproj") if path.startswith(ACCESSOR) else path.removeprefix("geoproj.")


def entry(path: str, value: Any, level: int) -> str:
    if isinstance(value, float) or ("maths" in path and getattr(value, "__closure__", None)):
        about = value if isinstance(value, float) else value.__doc__  # these exist only at run time
    else:
        about = f"::: {path}"
    signature = signature_of(path.rpartition(".")[2], value)
    anchor = path.replace("__", "")  # which Markdown would take for bold type
    return f"{'#' * level} `{label_of(path)}` {{#{anchor}}}\n\n{signature}\n\n{about}"


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    if page.file.src_uri != PAGE:
        return markdown
    index, parts = ["| section | names |", "|---|---|"], []
    for heading, rows in groupby(public_names(), key=lambda row: row[0]):
        values = {path: value for _, path, value in rows}
        about = importlib.import_module(heading).__doc__ if heading.startswith("geoproj") else ""
        anchor = heading.lower().replace(" ", "-").replace(".", "-")
        parts.append(f"## {heading} {{#{anchor}}}\n\n{about}")
        for path, value in values.items():
            parts.append(entry(path, value, 3))
            parts += [entry(f"{path}.{name}", member, 4) for name, member in members_of(value).items()]
        paths = [f"{ACCESSOR}.{name}" for name in members_of(DatasetAccessor)] if ACCESSOR in values else values
        links = ", ".join(f"[{path.rpartition('.')[2]}](#{path})" for path in paths)
        if all(map(is_of_catalogue, values.values())):
            links = f"{len(values)} classes, which [the catalogue](catalogue.md#all-classes) lists"
        index.append(f"| [{heading}](#{anchor}) | {links} |")
    return "\n\n".join([markdown, "\n".join(index), *parts])


def on_post_page(output: str, page: Any, **_: object) -> None:
    anchors = set(re.findall(r'id="([\w.]+)"', output))
    for _, path, value in public_names() if page.file.src_uri == PAGE else ():
        owners = value.__mro__ if inspect.isclass(value) and not is_of_catalogue(value) else ()
        members = [
            f"{path}.{name}"
            for owner in owners
            for name, member in vars(owner).items()
            if owner.__module__.startswith("geoproj") and name[0] != "_" and inspect.isfunction(member)
        ]
        if missing := {path, *members} - anchors:
            raise PluginError(f"the API reference lacks {', '.join(sorted(missing))}")


class Examples(griffe.Extension):
    """Shows the examples of docstrings as code, which Markdown would take for quotations."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None:
            obj.docstring.value = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value)
