"""Wraps a vector loop as a NumPy generalised ufunc with scalar operands, such as `(),(),(m)->(),()`.

`numba.guvectorize` would call the kernel point by point for that signature. NumPy's inner loop sees the whole run of
points with their strides, so this one gathers them into blocks and keeps the vector speed.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from geoproj_kernels.compiler.native import DOUBLES, LOOP_SIGNATURE, cached_cfunc, intrinsic

_BLOCK = 256
# Positions in the table of NumPy's ufunc C API, which its binary interface fixes.
_CLEAR_FLOATING_POINT_ERRORS, _FROM_FUNC_AND_DATA_AND_SIGNATURE = 27, 31
_NO_IDENTITY = -1
_INTEGERS = types.CPointer(types.intp)
_kept_alive: list[Any] = []  # NumPy borrows the tables of a ufunc for good


@intrinsic
def _doubles_at(typing_context, address):  # type: ignore[no-untyped-def]
    return DOUBLES(types.intp), lambda context, builder, _, args: builder.inttoptr(
        args[0], context.get_value_type(DOUBLES)
    )


@intrinsic
def _call_loop(typing_context, address, constants, operands, columns):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in LOOP_SIGNATURE.args]
        loop = builder.inttoptr(args[0], ir.FunctionType(kinds[-1], kinds).as_pointer())
        pointers = [builder.inttoptr(args[1], kinds[0]), builder.inttoptr(args[2], kinds[1])]
        return builder.call(loop, [*pointers, kinds[2](1), args[3]])

    return types.int64(types.intp, types.intp, types.intp, types.int64), generate


@intrinsic
def _call(typing_context, address):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), []).as_pointer()), [])

    return types.void(types.intp), generate


def _inner_loop(args: Any, dimensions: Any, steps: Any, data: Any) -> None:
    loop, inputs, outputs, size, expected, clear_errors = data[0], data[1], data[2], data[3], data[4], data[5]
    blocks, constants = np.empty((inputs + outputs, _BLOCK)), np.empty(size)
    addresses = np.empty(inputs + outputs, np.intp)
    for operand in range(inputs + outputs):
        addresses[operand] = blocks.ctypes.data + operand * _BLOCK * 8
    length = _BLOCK if steps[inputs] == 0 else 1  # the constants may broadcast too, and then differ point by point
    for start in range(0, dimensions[0], length):
        count = min(length, dimensions[0] - start)
        for i in range(min(size, dimensions[1])):
            constants[i] = _doubles_at(args[inputs] + start * steps[inputs] + i * steps[inputs + 1 + outputs])[0]
        is_ours = dimensions[1] == size and constants[0] == expected
        for operand in range(inputs):
            for i in range(count):
                blocks[operand, i] = _doubles_at(args[operand] + (start + i) * steps[operand])[0]
        if is_ours:
            _call_loop(loop, constants.ctypes.data, addresses.ctypes.data, count)
        for operand in range(inputs, inputs + outputs):
            for i in range(count):
                value = blocks[operand, i] if is_ours else np.nan
                _doubles_at(args[operand + 1] + (start + i) * steps[operand + 1])[0] = value
    _call(clear_errors)  # lanes that a formula discards may divide by zero, which NumPy would report


@cache
def _compiled_inner_loop() -> Any:
    return cached_cfunc(_inner_loop, types.void(_INTEGERS, _INTEGERS, _INTEGERS, _INTEGERS))


def _numpy_function(position: int) -> int:
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    capsule = np._core._multiarray_umath._UFUNC_API  # type: ignore[attr-defined]
    table = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None)
    return ctypes.cast(table, ctypes.POINTER(ctypes.c_void_p))[position]


def make_ufunc(name: str, loop_address: int, inputs: int, outputs: int, size: int, fingerprint: float) -> np.ufunc:
    """A ufunc of the inputs and then the constants. Constants packed for another kernel give NaN."""
    clear_errors = _numpy_function(_CLEAR_FLOATING_POINT_ERRORS)
    data = (ctypes.c_ssize_t * 6)(loop_address, inputs, outputs, size, int(fingerprint), clear_errors)
    tables = (
        (ctypes.c_void_p * 1)(_compiled_inner_loop().address),
        (ctypes.c_void_p * 1)(ctypes.addressof(data)),
        bytes([np.dtype(np.float64).num] * (inputs + 1 + outputs)),
    )
    label, signature = name.encode(), f"{'(),' * inputs}(m)->{','.join(['()'] * outputs)}".encode()
    _kept_alive.append((data, tables, label, signature))
    pointer, text, number = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_int
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, pointer, pointer, text, *[number] * 4, text, text, number, text)
    create = prototype(_numpy_function(_FROM_FUNC_AND_DATA_AND_SIGNATURE))
    return create(*tables, 1, inputs + 1, outputs, _NO_IDENTITY, label, None, 0, signature)
