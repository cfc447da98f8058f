"""Compiles programs with Numba and keeps the machine code on disk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numba.extending
from numba import types
from numba.core.registry import cpu_target

from geoproj_kernels.compiler.emit import Emitter
from geoproj_kernels.compiler.layout import Layout, fingerprint
from geoproj_kernels.compiler.program import Program
from geoproj_kernels.compiler.vector_loop import NARROW, WIDE, Vectors, emit_loop

intrinsic: Any = numba.extending.intrinsic  # its own annotations count the typing context as an argument
DOUBLES = types.CPointer(types.float64)
LOOP_SIGNATURE = types.int64(DOUBLES, types.CPointer(DOUBLES), types.int64, types.int64)
FOREIGN_CONSTANTS = "these constants belong to another kernel: pass the constants of the object that gave the kernel"

_emitted: Any = None  # each copy of `_loop` sees its own program under this name


def _loop(constants: Any, operands: Any, rows: int, columns: int) -> int:
    return _emitted(constants, operands, rows, columns)


def _best_vectors() -> Vectors:
    """For the processor that Numba compiles for, which NUMBA_CPU_NAME and NUMBA_CPU_FEATURES can change."""
    features = cpu_target.target_context.codegen().magic_tuple()[2]
    return WIDE if "+avx512dq" in features.split(",") else NARROW


def compile_loop(program: Program, per_row: tuple[int, ...], use_cache: bool = True) -> Any:
    """The program's vector loop as a Numba C function of `LOOP_SIGNATURE`."""
    loop = (program, per_row, _best_vectors())

    @intrinsic
    def emitted(typing_context, constants, operands, rows, columns):  # type: ignore[no-untyped-def]
        return LOOP_SIGNATURE, lambda context, builder, signature, args: emit_loop(builder, *loop, *args)

    function = _renamed(_loop, f"{loop[1:]}{program.listing()}", _emitted=emitted)
    return cached_cfunc(function, LOOP_SIGNATURE) if use_cache else numba.cfunc(LOOP_SIGNATURE)(function)


def _renamed(function: Any, content: str, **names: Any) -> Callable[..., Any]:
    """A copy of the function, named after all that decides its machine code.

    Numba's cache notices neither the program nor edits to other files. A name of its own also gives each loop a cache
    index with a single entry, so processes that write at the same time cannot mix up their files.
    """
    digest = hashlib.sha256((_toolchain() + content).encode()).hexdigest()[:24]
    copy = FunctionType(function.__code__, {**function.__globals__, **names})
    copy.__name__ = copy.__qualname__ = f"{function.__name__}_{digest}"
    return copy


@cache
def _toolchain() -> str:
    sources = [path.read_text(encoding="utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    return repr((numba.__version__, cpu_target.target_context.codegen().magic_tuple(), sources))


def cached_cfunc(function: Callable[..., Any], signature: Any) -> Any:
    try:
        return numba.cfunc(signature, cache=True)(function)
    except Exception:
        # No writable folder, a full disk or a damaged entry. A fault of any other kind is raised again here.
        return numba.cfunc(signature)(function)


def compile_scalar(program: Program, layout: Layout) -> Any:
    """The program as an `@njit` function of the inputs and then the constants, which returns a tuple."""
    count, size, expected = len(program.inputs), layout.size, fingerprint(layout)
    arguments, results = types.UniTuple(types.float64, count), types.UniTuple(types.float64, len(program.outputs))

    @intrinsic
    def evaluate(typing_context, inputs, constants):  # type: ignore[no-untyped-def]
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            emitter = Emitter(builder, context.make_array(constants)(context, builder, args[1]).data)
            for position, node in enumerate(program.inputs):
                emitter.known[node.serial] = [builder.extract_value(args[0], position)]
            return context.make_tuple(builder, results, [value for (value,) in emitter.values(program.outputs)])

        if isinstance(constants, types.Array) and constants.dtype == types.float64 and constants.layout == "C":
            return results(arguments, constants), generate
        return None

    @numba.njit(nogil=True)
    def kernel(*args: Any) -> Any:
        constants = args[count]
        if constants.size != size or constants[0] != expected:
            raise ValueError(FOREIGN_CONSTANTS)
        return evaluate(args[:count], constants)

    return kernel
