"""Unwraps pandas, xarray and dask input, and wraps the results alike. None of them is imported unless it was passed."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.errors import GeoprojError
from geoproj.quantities import Quantity

if TYPE_CHECKING:
    from geoproj.arrays.operation import Operation


def _is(value: Any, module: str, *names: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and any(isinstance(value, getattr(loaded, name, ())) for name in names)


def _holds(args: Sequence[Any], module: str, *names: str) -> bool:
    return any(_is(arg, module, *names) for arg in args)


def real_array(name: str, value: Any) -> Array:
    """A plain or masked NumPy array of real numbers; a view wherever the value already holds them."""
    if type(value) is np.ndarray or isinstance(value, np.ma.MaskedArray):
        array = value
    elif _is(value, "pandas", "Series", "DataFrame", "Index"):
        array = value.to_numpy()
        if array.dtype == object:
            array = value.to_numpy(dtype=object, na_value=np.nan)
    else:
        try:
            array = np.asarray(value)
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
        return shapes[0] if shapes.count(shapes[0]) == len(shapes) else np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(f"{q.name} of shape {shape}" for q, shape in zip(quantities, shapes, strict=True))
        raise GeoprojError(f"{listed} do not broadcast; for a grid, pass a row and a column") from None


def apply(operation: Operation, args: Sequence[Any], out: Sequence[Array] | None, errors: str) -> tuple[Any, ...]:
    if all(type(arg) is np.ndarray and arg.ndim for arg in args):
        return operation.on_numpy(args, out, errors)
    if _holds(args, "xarray", "DataArray"):
        return _on_xarray(
            operation.inputs, args, lambda *data: apply(operation, data, out, errors), operation.outputs, {}
        )
    if _holds(args, "dask.array", "Array") or _holds(args, "dask.dataframe", "Series"):
        if out is not None:
            raise GeoprojError(
                "out cannot be used with dask input, which stays lazy: use dask.array.store on the result"
            )
        on_dask = _on_dask_series if _holds(args, "dask.dataframe", "Series") else _on_dask
        return on_dask(operation, args, errors)
    if _holds(args, "pandas", "Series", "DataFrame"):
        return _on_pandas(operation, args, out, errors)
    results = operation.on_numpy(args, out, errors)
    if out is None and results[0].ndim == 0 and type(results[0]) is np.ndarray:
        return tuple(map(float, results))
    return results


def apply_stacked(
    operation: Operation, args: Sequence[Any], axes: Mapping[str, Sequence[Any]], quantity: Quantity, errors: str
) -> Any:
    tail = tuple(map(len, axes.values()))
    if _holds(args, "xarray", "DataArray"):

        def unlabelled(*data: Any) -> tuple[Any]:
            return (apply_stacked(operation, data, axes, quantity, errors),)

        return _on_xarray(operation.inputs, args, unlabelled, [quantity], axes)[0]
    if _holds(args, "dask.array", "Array") or _holds(args, "dask.dataframe", "Series"):
        task = partial(_stacked_task, operation, dict(axes), quantity, errors)
        return _blockwise(operation, task, args, dict(zip(axes, tail, strict=True)))
    if _holds(args, "pandas", "Series", "DataFrame"):
        _shared_labels(args)
    arrays = [real_array(q.name, arg) for q, arg in zip(operation.inputs, args, strict=True)]
    stack = np.empty(common_shape(operation.inputs, arrays) + tail)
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

    labelled = [i for i, arg in enumerate(args) if isinstance(arg, xr.DataArray)]
    for i in labelled:
        inputs[i].check_units(args[i].attrs.get("units"))
    # Dimensions are ordered as they first appear. Among 1-D coordinates the second, lat or y, goes first.
    order = sorted(labelled, key=lambda i: (-args[i].ndim, not (args[i].ndim == 1 and i == 1)))
    order += [i for i in range(len(args)) if i not in labelled]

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


def _task(operation: Operation, errors: str, *chunks: Any) -> tuple[Any, ...]:
    return operation.on_numpy(chunks, None, errors)


def _stacked_task(
    operation: Operation, axes: Mapping[str, Sequence[Any]], quantity: Quantity, errors: str, *chunks: Any
) -> Any:
    return apply_stacked(operation, chunks, axes, quantity, errors)


def _blockwise(operation: Operation, task: Callable[..., Any], args: Sequence[Any], new_axes: Mapping[str, int]) -> Any:
    """One task a chunk. Inputs broadcast inside the task, so a row and a column never become two full arrays."""
    import dask.array as da

    arrays = [
        da.asanyarray(arg if hasattr(arg, "dask") else real_array(quantity.name, arg))
        for quantity, arg in zip(operation.inputs, args, strict=True)
    ]
    for quantity, array in zip(operation.inputs, arrays, strict=True):
        real_array(quantity.name, np.empty(0, array.dtype))
    if not any(np.isnan(array.size) for array in arrays):
        common_shape(operation.inputs, arrays)
    axes = tuple(f"axis {i}" for i in range(max(array.ndim for array in arrays)))
    indexed = [part for array in arrays for part in (array, axes[len(axes) - array.ndim :])]
    is_masked = any(isinstance(array._meta, np.ma.MaskedArray) for array in arrays)
    meta = (np.ma.empty if is_masked else np.empty)((0,) * (len(axes) + len(new_axes)))
    name = f"geoproj-{operation.formula.__name__}"
    return da.blockwise(task, (*axes, *new_axes), *indexed, new_axes=dict(new_axes), meta=meta, token=name)


def _on_dask(operation: Operation, args: Sequence[Any], errors: str) -> tuple[Any, ...]:
    tuples = _blockwise(operation, partial(_task, operation, errors), args, {})
    return tuple(tuples.map_blocks(operator.getitem, i, meta=tuples._meta) for i in range(len(operation.outputs)))


def _frame_task(operation: Operation, errors: str, *partitions: Any) -> Any:
    import pandas as pd

    return pd.concat(_on_pandas(operation, partitions, None, errors), axis=1)


def _on_dask_series(operation: Operation, args: Sequence[Any], errors: str) -> tuple[Any, ...]:
    import dask.dataframe as dd

    meta = {quantity.name: "float64" for quantity in operation.outputs}
    frame = dd.map_partitions(partial(_frame_task, operation, errors), *args, meta=meta)
    return tuple(frame[name] for name in meta)
