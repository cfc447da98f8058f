"""Compiles ordinary Numba functions of arrays for the types at hand, and keeps them in the disk cache.

Each goes behind a C function of numbers and pointers, which is what `compile_function` can cache. There is no
fast-math, so the bits of a result never depend on its place in a loop.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from geoproj_kernels.compiler.deferred import inner as inner
from geoproj_kernels.compiler.deferred import intrinsic, numba_name, types
from geoproj_kernels.compiler.pointers import address_of

Array = NDArray[Any]
Cursor = Any  # what `onward` gives
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", bound=int | None)

_C_TYPES = {"voidptr": ctypes.c_void_p, "int64": ctypes.c_int64, "float64": ctypes.c_double}


def array_loop(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compiled on first use, and run without the GIL. It must neither allocate nor raise.

    It takes arrays, numbers, None and tuples of these, by position, and returns an integer, a truth value or None.
    """
    inner(function)

    @cache
    def specialised(form: _Tuple) -> Any:
        return _Entry(function).compiled(form)

    @wraps(function)
    def call(*args: Any) -> Any:
        words: list[Any] = []
        copies: list[tuple[Array, Array]] = []
        result = specialised(_flatten(args, words, copies))(*words)
        for array, copy in copies:
            if array.flags.writeable:
                array[...] = copy
        return result

    return call  # type: ignore[return-value]


@intrinsic
def onward(typing: Any, data: Any, start: Any) -> Any:
    """In a loop: as data.flat[start:] but without a length, of an array or of another such cursor.

    Negative indexes reach backwards. Numba writes far less code for a cursor than for a slice, so it compiles sooner.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = context.make_array(data)(context, builder, args[0]).data if isinstance(data, types.Array) else args[0]
        return builder.gep(first, [args[1]], inbounds=True)

    return types.CPointer(data.dtype)(data, types.int64), generate


class _Array(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int


class _Tuple(NamedTuple):
    kind: type
    parts: tuple[Any, ...]  # each a `_Tuple`, an `_Array`, or the type of a number or of None


def _flatten(values: tuple[Any, ...], words: list[Any], copies: list[tuple[Array, Array]]) -> _Tuple:
    """The form of `values`. Adds their C arguments to `words`, and to `copies` the arrays that had to be packed."""
    parts: list[Any] = []
    for value in values:
        if isinstance(value, np.ndarray):
            if not (value.flags.c_contiguous and value.flags.aligned):
                copies.append((value, value := value.copy()))
            words += value.ctypes.data, *value.shape
            parts.append(_Array(value.dtype, value.ndim))
        elif isinstance(value, tuple):
            parts.append(_flatten(value, words, copies))
        else:
            if value is not None:
                words.append(value.item() if isinstance(value, np.generic) else value)
            parts.append(type(value))
    return _Tuple(type(values), tuple(parts))


class _Entry:
    """Writes the C function that undoes `_flatten` and calls the loop."""

    def __init__(self, loop: Callable[..., Any]) -> None:
        self._loop = loop
        self._kinds: list[str] = []
        self._names: dict[str, Any] = {"loop": loop}
        numba_name(self._names, "carray")

    def _word(self, kind: str) -> str:
        self._kinds.append(kind)
        return f"word{len(self._kinds) - 1}"

    def _number_type(self, dtype: np.dtype[Any]) -> str:
        if dtype.kind not in "biuf" or not dtype.isnative:
            raise TypeError(f"{self._loop.__name__} cannot take {dtype}")
        self._names[dtype.name] = dtype.type
        return dtype.name

    def _expression(self, form: Any) -> str:
        if isinstance(form, _Array):
            pointer, shape = self._word("voidptr"), "".join(f"{self._word('int64')}," for _ in range(form.ndim))
            return f"carray({pointer}, ({shape}), {self._number_type(form.dtype)})"
        if isinstance(form, _Tuple):
            name = "" if form.kind is tuple else form.kind.__name__
            self._names[name] = form.kind
            return f"{name}({''.join(f'{self._expression(part)},' for part in form.parts)})"
        if form is type(None):
            return "None"
        dtype = np.dtype(form)
        return f"{self._number_type(dtype)}({self._word('float64' if dtype.kind == 'f' else 'int64')})"

    def compiled(self, form: _Tuple) -> Any:
        call, has_result = f"loop{self._expression(form)}", self._loop.__annotations__["return"] != "None"
        words = ", ".join(f"word{k}" for k in range(len(self._kinds)))
        text = f"def entry({words}): " + (f"return {call}" if has_result else f"{call}; return 0")
        # The cache knows a function by its name and by the file that it claims to come from.
        exec(compile(text, self._loop.__code__.co_filename, "exec"), self._names)
        entry = self._names["entry"]
        entry.__qualname__ = f"{self._loop.__name__} {call}"
        prototype = ctypes.CFUNCTYPE(ctypes.c_int64 if has_result else None, *(_C_TYPES[kind] for kind in self._kinds))
        return prototype(address_of(entry, self._kinds))
