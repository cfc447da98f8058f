"""Unwraps pandas, xarray and dask input, and wraps the results alike. None of them is imported unless it was passed."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geoproj.arrays import memory
from geoproj.arrays.loops import Array
from geoproj.errors import GeoprojError
from geoproj.quantities import Quantity

if TYPE_CHECKING:
    from geoproj.arrays.operation import Operation

_PLAIN = frozenset({np.ndarray, list, tuple, float, int})


def _is(value: Any, module: str, *names: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and any(isinstance(value, getattr(loaded, name, ())) for name in names)


def holds(args: Sequence[Any], module: str, *names: str) -> bool:
    return any(_is(arg, module, *names) for arg in args)


def _is_lazy(args: Sequence[Any]) -> bool:
    return holds(args, "dask.array", "Array") or holds(args, "dask.dataframe", "Series")


def _hides_masks(value: Any) -> bool:
    """`np.asarray` drops the masks of a list's rows. A list of floats has no rows, and is spared the slow search."""
    if not (isinstance(value, list | tuple) and value) or type(value[0]) is float:
        return False
    return np.ma.MaskedArray in set(map(type, value))


def real_array(name: str, value: Any) -> Array:
    """A plain or masked NumPy array of real numbers; a view wherever the value already holds them."""
    if type(value) is np.ndarray or isinstance(value, np.ma.MaskedArray):
        array = value
    elif _is(value, "pandas", "Series", "DataFrame", "Index"):
        array = value.to_numpy()
        if array.dtype == object:
            array = value.to_numpy(dtype=object, na_value=np.nan)
    elif _is(value, "xarray", "Dataset", "DataTree") or _is(value, "dask.dataframe", "DataFrame"):
        raise GeoprojError(f"{name} must be one variable or column, not a whole {type(value).__name__}: select one")
    else:
        try:
            array = np.ma.array(value) if _hides_masks(value) else np.asarray(value)
        except ValueError as error:
            raise GeoprojError(f"{name} must be a number or a rectangular array of numbers: {error}") from None
    if array.dtype.kind in "fiu":
        return array
    if array.dtype == object and value is not None and not any(isinstance(item, str | bytes) for item in array.flat):
        try:
            return array.astype(np.float64)
        except (TypeError, ValueError):
            pass
    raise GeoprojError(f"{name} must hold real numbers, not {type(value).__name__} of type {array.dtype}")


def common_shape(quantities: Sequence[Quantity], arrays: Sequence[Any]) -> tuple[int, ...]:
    shapes = [array.shape for array in arrays]
    try:
        return max(shapes) if len(set(shapes) - {()}) <= 1 else np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(f"{q.name} of shape {shape}" for q, shape in zip(quantities, shapes, strict=True))
        raise GeoprojError(f"{listed} do not broadcast; for a grid, pass a row and a column") from None


def apply(operation: Operation, args: Sequence[Any], out: Sequence[Array] | None, errors: str) -> tuple[Any, ...]:
    if _PLAIN.issuperset(map(type, args)):
        return _on_numpy(operation, args, out, errors)
    if holds(args, "xarray", "DataArray", "Variable"):
        return _on_xarray(
            operation.inputs, args, lambda *data: apply(operation, data, out, errors), operation.outputs, {}
        )
    if _is_lazy(args):
        from geoproj.arrays import chunked

        if out is not None:
            raise GeoprojError(
                "out cannot be used with dask input, which stays lazy: use dask.array.store on the result"
            )
        return chunked.apply(operation, args, errors)
    if holds(args, "pandas", "Series", "DataFrame"):
        return _on_pandas(operation, args, out, errors)
    return _on_numpy(operation, args, out, errors)


def _on_numpy(operation: Operation, args: Sequence[Any], out: Sequence[Array] | None, errors: str) -> tuple[Any, ...]:
    results = operation.on_numpy(args, out, errors)
    if out is None and results[0].ndim == 0 and type(results[0]) is np.ndarray:
        return tuple(map(float, results))
    return results


def apply_stacked(
    operation: Operation, args: Sequence[Any], axes: Mapping[str, Sequence[Any]], quantity: Quantity, errors: str
) -> Any:
    tail = tuple(map(len, axes.values()))
    if holds(args, "xarray", "DataArray", "Variable"):

        def unlabelled(*data: Any) -> tuple[Any]:
            return (apply_stacked(operation, data, axes, quantity, errors),)

        return _on_xarray(operation.inputs, args, unlabelled, [quantity], axes)[0]
    if _is_lazy(args):
        from geoproj.arrays import chunked

        return chunked.blockwise(operation, args, errors, (dict(axes), quantity))
    if holds(args, "pandas", "Series", "DataFrame"):
        _shared_labels(args)
    arrays = [real_array(q.name, arg) for q, arg in zip(operation.inputs, args, strict=True)]
    stack = memory.empty(common_shape(operation.inputs, arrays) + tail)
    first = operation.on_numpy(arrays, [stack[(..., *index)] for index in np.ndindex(tail)], errors)[0]
    if isinstance(first, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(first).reshape(first.shape + (1,) * len(tail))
        return np.ma.MaskedArray(stack, np.broadcast_to(mask, stack.shape).copy())
    return stack


def _shared_labels(args: Sequence[Any]) -> Any:
    first, *others = (arg for arg in args if _is(arg, "pandas", "Series", "DataFrame"))
    for other in others:
        if other.ndim != first.ndim or not all(a.equals(b) for a, b in zip(first.axes, other.axes, strict=True)):
            raise GeoprojError("the pandas inputs have different indexes: align them, or pass .to_numpy()")
    return first


def _on_pandas(operation: Operation, args: Sequence[Any], out: Sequence[Array] | None, errors: str) -> tuple[Any, ...]:
    import pandas as pd

    labels, results = _shared_labels(args), operation.on_numpy(args, out, errors)
    if results[0].shape != labels.shape:
        raise GeoprojError(f"a result of shape {results[0].shape} cannot keep a pandas index: pass .to_numpy()")
    if labels.ndim == 2:
        return tuple(pd.DataFrame(result, labels.index, labels.columns, copy=False) for result in results)
    return tuple(
        pd.Series(r, labels.index, name=q.name, copy=False) for r, q in zip(results, operation.outputs, strict=True)
    )


def _on_xarray(
    inputs: Sequence[Quantity],
    args: Sequence[Any],
    function: Callable[..., tuple[Any, ...]],
    outputs: Sequence[Quantity],
    axes: Mapping[str, Sequence[Any]],
) -> tuple[Any, ...]:
    import xarray as xr

    args = [xr.DataArray(arg) if isinstance(arg, xr.Variable) else arg for arg in args]
    labelled = [i for i, arg in enumerate(args) if isinstance(arg, xr.DataArray)]
    try:
        xr.align(*(args[i] for i in labelled), join="exact", copy=False)
    except ValueError as error:
        raise GeoprojError(f"the xarray inputs have different labels, so align them first: {error}") from None
    # Dimensions are ordered as they first appear. Among 1-D coordinates the second, lat or y, goes first.
    order = sorted(labelled, key=lambda i: (-args[i].ndim, not (args[i].ndim == 1 and i == 1)))
    sizes = {dim: size for i in order for dim, size in args[i].sizes.items()}
    for i, quantity in enumerate(inputs):
        if i in labelled:
            quantity.check_units(args[i].attrs.get("units"))
            continue
        order.append(i)
        args[i] = args[i] if _is(args[i], "dask.array", "Array") else real_array(quantity.name, args[i])
        lengths = zip(reversed(args[i].shape), reversed(sizes.values()), strict=False)
        if args[i].ndim > len(sizes) or any(length not in (1, size) for length, size in lengths):
            raise GeoprojError(f"{quantity.name} of shape {args[i].shape} does not fit {sizes}: make it a DataArray")

    def in_given_order(*data: Any) -> Any:
        results = function(*(data[order.index(i)] for i in range(len(args))))
        return results if len(results) > 1 else results[0]

    results = xr.apply_ufunc(
        in_given_order,
        *(args[i] for i in order),
        output_core_dims=[list(axes)] * len(outputs),
        dask="allowed",
        keep_attrs="override",  # for the attributes of the coordinates
    )
    results = results if len(outputs) > 1 else (results,)
    for result, quantity in zip(results, outputs, strict=True):
        result.name, result.attrs = quantity.name, quantity.attrs
    return tuple(result.assign_coords({name: list(labels) for name, labels in axes.items()}) for result in results)
