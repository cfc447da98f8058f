"""An `Operation` is a formula with its constants and named inputs and outputs: the one way to run a kernel."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geoproj.arrays import containers, loops, memory
from geoproj.arrays.loops import Array
from geoproj.errors import GeoprojError, NoImageError, check_choice, warn
from geoproj.quantities import Quantity
from geoproj_kernels.compiler.layout import pack
from geoproj_kernels.compiler.program import Formula
from geoproj_kernels.kernel import Kernel, kernel_for

_SCALARS = frozenset({float, int, np.float64})


class Compiled(NamedTuple):
    ufunc: np.ufunc
    kernel: Callable[..., tuple[float, ...]]
    constants: Array


class Operation:
    """Calls `formula(constants, *inputs, *options)` on every point.

    The formula returns one value for each of `outputs` and then one condition for each of `alarms`, whose message is
    warned of once if any point meets it. `compiler.layout` says which constants are compiled in.
    """

    def __init__(
        self,
        formula: Formula,
        constants: Any,
        inputs: Sequence[Quantity],
        outputs: Sequence[Quantity],
        options: tuple[Any, ...] = (),
        alarms: Sequence[str] = (),
    ) -> None:
        self._definition = (formula, constants, tuple(inputs), tuple(outputs), options, tuple(alarms))
        self.formula, _, self.inputs, self.outputs, self.options, self.alarms = self._definition
        self._layout, self.constants = pack(constants)
        self._constants_address = self.constants.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return Operation, self._definition

    @cached_property
    def kernel(self) -> Kernel:
        return kernel_for(self.formula, self._layout, len(self.inputs), self.options)

    def compiled(self) -> Compiled:
        return Compiled(self.kernel.ufunc, self.kernel.scalar, self.constants)

    def __call__(self, *args: Any, out: Sequence[Array] | None = None, errors: str = "nan") -> tuple[Any, ...]:
        """One result for each output, of the same kind as the arguments."""
        if errors == "nan" and out is None:  # on small input, the general path would take longer than the loop
            if _SCALARS.issuperset(map(type, args)):
                results, alarms = self.kernel.run_point(self._constants_address, args)
                if alarms:
                    self._warn(alarms)
                return tuple(results)
            if loops.are_one_block(args):
                outputs = [np.empty(args[0].shape) for _ in self.outputs]
                if alarms := loops.run_block(self.kernel, self._constants_address, args, outputs):
                    self._warn(alarms)
                return tuple(outputs)
        check_choice("errors", errors, ("nan", "raise"))
        return containers.apply(self, args, out, errors)

    def stacked(self, *args: Any, axes: Mapping[str, Sequence[Any]], quantity: Quantity, errors: str = "nan") -> Any:
        """The outputs as one array, laid in C order along new last `axes` (a dimension's name, then its labels)."""
        if _SCALARS.issuperset(map(type, args)):
            return np.array(self(*args, errors=errors)).reshape([len(labels) for labels in axes.values()])
        check_choice("errors", errors, ("nan", "raise"))
        return containers.apply_stacked(self, args, axes, quantity, errors)

    def on_numpy(self, args: Sequence[Any], out: Sequence[Array] | None = None, errors: str = "nan") -> tuple[Any, ...]:
        """As a call, for what NumPy can read. The results are always arrays."""
        inputs = [containers.real_array(quantity.name, arg) for quantity, arg in zip(self.inputs, args, strict=True)]
        shape = containers.common_shape(self.inputs, inputs)
        if out is None:
            outputs = [memory.empty(shape) for _ in self.outputs]
        else:
            outputs = self._checked(out, shape)
            inputs = [_kept_apart(array, outputs, may_coincide=errors == "nan") for array in inputs]
        self._warn(loops.run(self.kernel, self.constants, inputs, outputs))
        mask = None
        for array in inputs:
            if type(array) is not np.ndarray:
                mask = np.zeros(shape, bool) if mask is None else mask
                mask |= np.ma.getmask(array)
        if errors == "raise":
            self._raise_for_nan(inputs, outputs, mask)
        for target in out or ():
            if isinstance(target, np.ma.MaskedArray):
                target.mask = False if mask is None else mask
        if mask is None:
            return tuple(out or outputs)
        return tuple(np.ma.MaskedArray(array, mask.copy()) for array in outputs)

    def _warn(self, alarms: int) -> None:
        for bit, message in enumerate(self.alarms):
            if alarms >> bit & 1:
                warn(message)

    def _checked(self, out: Sequence[Array], shape: tuple[int, ...]) -> list[Array]:
        names = ", ".join(quantity.name for quantity in self.outputs)
        if not isinstance(out, tuple | list) or len(out) != len(self.outputs):
            raise GeoprojError(f"out must be a tuple of {len(self.outputs)} arrays: ({names})")
        for quantity, array in zip(self.outputs, out, strict=True):
            if not (isinstance(array, np.ndarray) and array.dtype.char in "fd" and array.flags.writeable):
                raise GeoprojError(f"out for {quantity.name} must be a writable float64 or float32 NumPy array")
            if array.shape != shape:
                raise GeoprojError(f"out for {quantity.name} has shape {array.shape}, but the result has {shape}")
        if any(np.shares_memory(first, second) for i, first in enumerate(out) for second in out[:i]):
            raise GeoprojError(f"the arrays in out overlap: give ({names}) memory of their own")
        return [np.asarray(array) for array in out]

    def _raise_for_nan(self, inputs: Sequence[Array], outputs: Sequence[Array], mask: Array | None) -> None:
        shape, count, seen, first = outputs[0].shape, 0, 0, 0
        for block in loops.blocks(shape):
            missing = np.logical_or.reduce([np.isnan(array[block]) for array in outputs])
            missing = missing if mask is None else missing & ~mask[block]
            if not count and missing.any():
                first = seen + int(np.argmax(missing))
            count, seen = count + int(np.count_nonzero(missing)), seen + missing.size
        if count:
            index = tuple(map(int, np.unravel_index(first, shape)))
            values = (float(np.broadcast_to(array, shape)[index]) for array in inputs)
            point = ", ".join(f"{quantity.name}={value!r}" for quantity, value in zip(self.inputs, values, strict=True))
            place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
            raise NoImageError(f"{count} of {seen} points have no image; the first is {point}{place}")


def _kept_apart(array: Array, outputs: Sequence[Array], may_coincide: bool) -> Array:
    """The input, copied if writing the outputs would change a point before it is read."""
    for output in outputs:
        if np.may_share_memory(array, output):
            is_same = all(array.__array_interface__[key] == output.__array_interface__[key] for key in _PLACEMENT)
            if not (is_same and may_coincide) and np.shares_memory(array, output):
                return array.copy()
    return array


_PLACEMENT = ("data", "shape", "strides", "typestr")
