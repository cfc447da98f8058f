"""Numba's decorators for the files of array loops, put off until a loop is compiled.

Such a file is imported even when all its loops come from the cache, so it must not import Numba itself.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

Function = Callable[..., Any]
_inner: list[Function] = []
_namespaces: dict[int, dict[str, Any]] = {}


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that inspect the names of a module ask for these
            raise AttributeError(name)
        return getattr(importlib.import_module(self._name), name)


# For use inside an `intrinsic`.
ir: Any = _Module("llvmlite.ir")
types: Any = _Module("numba.types")
extending: Any = _Module("numba.extending")


class _Later(NamedTuple):
    """Stands for what `make` returns, among the global names of a function."""

    make: Callable[[], Any]


def inner(function: Function) -> Any:
    """For what a loop calls, which must be in the same file, because the cache watches no other."""
    _inner.append(function)
    _namespaces[id(function.__globals__)] = function.__globals__
    return function


def intrinsic(definition: Function | None = None, **options: Any) -> Any:
    """As Numba's. The result must become a global name of a file that holds the `definition` or a loop."""
    if definition is None:
        return lambda definition: intrinsic(definition, **options)
    _namespaces[id(definition.__globals__)] = definition.__globals__
    return _Later(lambda: (extending.intrinsic(**options) if options else extending.intrinsic)(definition))


def numba_name(names: dict[str, Any], name: str) -> None:
    """As `from numba import name`, into the global `names` of a function."""
    _namespaces[id(names)] = names
    names[name] = _Later(lambda: getattr(importlib.import_module("numba"), name))


def hand_over() -> None:
    """Apply Numba's decorators to all that has been marked so far. The caller holds `locks.compiling`."""
    while _inner:
        extending.register_jitable(error_model="numpy")(_inner.pop())
    for names in list(_namespaces.values()):
        for name, value in list(names.items()):
            if isinstance(value, _Later):
                names[name] = value.make()
