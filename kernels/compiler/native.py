"""Compiles programs with Numba and keeps the machine code on disk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any, NamedTuple

import numba
import numba.extending
from llvmlite import ir
from numba import types
from numba.core.caching import make_library_cache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from geoproj_kernels.compiler.emit import Emitter
from geoproj_kernels.compiler.layout import Layout, fingerprint
from geoproj_kernels.compiler.program import Program
from geoproj_kernels.compiler.vector_loop import NARROW, WIDE, Vectors, emit_loop

intrinsic: Any = numba.extending.intrinsic  # its own annotations count the typing context as an argument
DOUBLES = types.CPointer(types.float64)
LOOP_SIGNATURE = types.int64(DOUBLES, types.CPointer(DOUBLES), types.int64, types.int64)
FOREIGN_CONSTANTS = "these constants belong to another kernel: pass the constants of the object that gave the kernel"

_LibraryCache = make_library_cache("geoproj")


class Loop(NamedTuple):
    """A C function of `LOOP_SIGNATURE`, and the Numba code library that holds it."""

    address: int
    library: Any


def _codegen() -> Any:
    return cpu_target.target_context.codegen()


def _best_vectors() -> Vectors:
    """For the processor that Numba compiles for, which NUMBA_CPU_NAME and NUMBA_CPU_FEATURES can change."""
    _triple, _processor, features = _codegen().magic_tuple()
    return WIDE if "+avx512dq" in features.split(",") else NARROW


@global_compiler_lock
def compile_loop(program: Program, per_row: tuple[int, ...]) -> Loop:
    """The loop is LLVM code already, so it skips Numba's typing, whose tables take 0.4 s to load."""
    shape = _best_vectors()
    # Numba's cache notices neither the program nor edits to other files. A name of its own also gives each loop a cache
    # index with a single entry, so processes that write at the same time cannot mix up their files.
    content = f"{_toolchain()}{per_row}{shape}{program.listing()}"
    name = f"loop_{hashlib.sha256(content.encode()).hexdigest()[:24]}"
    library = _load(name)
    if library is None:
        library = _build(name, program, per_row, shape)
        with suppress(Exception):  # no writable folder, a full disk or a damaged index
            _cache_entry(name).save_overload(name, library)
    return Loop(library.get_pointer_to_function(name), library)


@global_compiler_lock
def optimised_llvm(program: Program) -> str:
    return _build("inspected_loop", program, (), _best_vectors()).get_llvm_str()


def _build(name: str, program: Program, per_row: tuple[int, ...], shape: Vectors) -> Any:
    library = _codegen().create_library(name)
    library.enable_object_caching()
    module = library.create_ir_module(name)
    result, *arguments = map(cpu_target.target_context.get_value_type, (types.int64, *LOOP_SIGNATURE.args))
    function = ir.Function(module, ir.FunctionType(result, arguments), name)
    builder = ir.IRBuilder(function.append_basic_block("entry"))
    builder.ret(emit_loop(builder, program, per_row, shape, *function.args))
    library.add_ir_module(module)
    library.finalize()
    return library


def _cache_entry(name: str) -> Any:
    """Numba files an entry under the name of a Python function, in the cache folder for that function's source."""
    label = FunctionType(_codegen.__code__, globals())
    label.__qualname__ = name
    return _LibraryCache(label)


def _load(name: str) -> Any:
    without_typing = SimpleNamespace(refresh=lambda: None, codegen=_codegen)
    try:
        return _cache_entry(name).load_overload(name, without_typing)
    except Exception:  # no writable folder, or a damaged entry
        return None


@cache
def _toolchain() -> str:
    sources = [path.read_text(encoding="utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    return repr((numba.__version__, _codegen().magic_tuple(), sources))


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
