"""The quick way to machine code, and the only module that knows anything of `numba.core`.

A routine is LLVM code already, so it can go straight to Numba's code generator. That skips Numba's type inference,
whose tables take 0.4 s to load, and yields object code for the disk cache. None of this is promised by Numba: if
anything here raises, `native` turns to the public interface.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


def compiler_lock() -> Any:
    """The lock that Numba holds while it compiles. None if Numba is not imported, or keeps it elsewhere."""
    lock = getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)
    return lock if hasattr(lock, "__enter__") else None


def _generator() -> Any:
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen()


def _skip(*args: Any) -> None:
    pass


def target() -> str:
    """The system, the processor and its features, on which the machine code depends."""
    return repr(_generator().magic_tuple())


def build(name: str, module: Any) -> Any:
    """A library of optimised machine code, from a module that llvmlite has parsed."""
    library = _generator().create_library(name)
    library.enable_object_caching()
    library._optimize_functions = _skip  # the passes over the whole module do the same again
    module.data_layout = str(_generator().target_data)
    library.add_llvm_module(module)
    library.finalize()
    return library


@contextmanager
def only_llvm() -> Iterator[None]:
    """Inside, Numba turns functions into LLVM code and stops there. The caller must hold its lock.

    Otherwise it optimises each function and makes machine code of it, and does both again as part of every caller.
    What it keeps of these functions stays good for later callers, which link to the LLVM code.
    """
    from numba.core import entrypoints
    from numba.core.registry import cpu_target

    if compiler_lock() is None:
        raise LookupError("without Numba's lock, other threads could compile meanwhile")
    entrypoints.init_all()  # whatever these three compile must be able to run
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    generator = _generator()

    def close(library: Any) -> None:
        library._finalize_dynamic_globals()
        library._finalized = True

    def no_address(library: Any, name: str) -> int:
        library._ensure_finalized()
        return 0

    steps = {"_optimize_functions": _skip, "_optimize_final_module": _skip, "_finalize_final_module": close}
    replaced = steps | {"get_pointer_to_function": no_address}
    if not (hasattr(generator, "set_env") and all(hasattr(generator._library_class, name) for name in replaced)):
        raise AttributeError("a step of Numba's code generator has been renamed")  # skipping only some is not safe
    library_class = type("Unfinished", (generator._library_class,), replaced)
    typing = cpu_target.typing_context
    typing.resolve_function_type = _remembering(typing.resolve_function_type)
    generator._library_class, generator.set_env = library_class, _skip
    try:
        yield
    finally:
        del generator._library_class, generator.set_env, typing.resolve_function_type


def _remembering(resolve: Any) -> Any:
    """Numba looks up each operation on numbers anew in every round of its type inference, which is half of that."""
    from numba import types

    known = cache(lambda function, args: resolve(function, args, {}))

    def resolved(function: Any, args: Any, keywords: Any) -> Any:
        is_plain = not keywords and all(isinstance(each, types.Number | types.Boolean) for each in args)
        return known(function, tuple(args)) if is_plain else resolve(function, args, keywords)

    return resolved


def object_code(library: Any) -> bytes:
    return bytes(library._get_compiled_object())


def symbols(library: Any) -> list[Any]:
    """Its functions and variables that are left after optimising, as llvmlite's values."""
    return [*library._final_module.functions, *library._final_module.global_variables]


def offer_helpers() -> None:
    """Make the C functions of Numba's runtime known to LLVM."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def address(library: Any, name: str) -> int:
    if not (found := library.get_pointer_to_function(name)):
        raise LookupError(f"the library has no function {name}")
    return int(found)


def optimised_llvm(library: Any) -> str:
    return library.get_llvm_str()
