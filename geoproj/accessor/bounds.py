"""Where the vertices of cells are stored: as CF bounds, or as a list of nodes and each cell's indices into it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geoproj.accessor.coordinates import unpacked
from geoproj.accessor.variables import attribute
from geoproj.basics.errors import GeoprojError

_MAX_VERTICES = 64  # the kernel for a cell's area grows with their number


def stored_bounds(centres: xr.DataArray, variables: Mapping[str, xr.DataArray], step: int = 0) -> xr.DataArray | None:
    """With the vertices along the last dimension. Without CF's attribute, the names of CDO, NEMO, ICON and SCRIP."""
    name = str(centres.name)
    names = [attribute(centres, "bounds"), f"{name}_bnds", f"{name}_bounds", f"{name}_vertices", f"vertices_{name}"]
    names += [f"bounds_{name}", re.sub("^nav_", "bounds_", name), name.replace("_center_", "_corner_")]
    for stored in (variables[other] for other in names if other in variables and other != name):
        extra = [dim for dim in stored.dims if dim not in centres.dims]
        if extra and stored.size and stored.dtype.kind in "fiu" and set(centres.dims) <= set(stored.dims):
            # Joining files along time repeats the bounds for each time step.
            return stored.isel({dim: min(step, stored.sizes[dim] - 1) for dim in extra[:-1]}, drop=True).transpose(
                ..., extra[-1]
            )
    return None


class Mesh(NamedTuple):
    """An unstructured grid of UGRID or MPAS."""

    nodes: dict[str, xr.DataArray]  # their coordinates
    indices: xr.DataArray  # for each cell and vertex, counted from 0, and NaN where a cell has fewer vertices

    def numbers(self, nodes: int) -> Any:
        """The values of `indices`, for a mesh of so many nodes."""
        return _checked(self.indices.values, nodes)


def find_mesh(variables: Mapping[str, xr.DataArray]) -> Mesh | None:
    if {"verticesOnCell", "lonVertex", "latVertex"} <= variables.keys():
        indices = _indices(variables["verticesOnCell"], "nCells", 1)
        if "nEdgesOnCell" in variables:  # the rest of a row is filled with any value
            places = xr.Variable(indices.dims[-1:], np.arange(indices.shape[-1]))
            indices = indices.where(variables["nEdgesOnCell"].variable > places)
        return Mesh({name: variables[name] for name in ("lonVertex", "latVertex")}, indices)
    topologies = [v for v in variables.values() if attribute(v, "face_node_connectivity") in variables]
    if len(topologies) > 1:
        raise GeoprojError(f"the data have several meshes ({', '.join(str(v.name) for v in topologies)}): keep one")
    if not topologies:
        return None
    faces = variables[attribute(topologies[0], "face_node_connectivity")]
    first = 1 if attribute(faces, "start_index") in ("1", "1.0", "[1]") else 0
    nodes = {
        name: variables[name] for name in attribute(topologies[0], "node_coordinates").split() if name in variables
    }
    return Mesh(nodes, _indices(faces, attribute(topologies[0], "face_dimension"), first))


def _indices(stored: xr.DataArray, cells: str, first: int) -> xr.DataArray:
    if stored.ndim != 2 or stored.dtype.kind not in "fiu":
        raise GeoprojError(f"{stored.name} must hold a row of node numbers for each cell")
    indices = xr.DataArray(unpacked(stored) - first, name=stored.name)
    indices = indices.transpose(cells, ...) if cells in stored.dims else indices
    return indices.where(indices >= 0)


def gathered(nodes: xr.DataArray, indices: xr.DataArray) -> xr.DataArray:
    """A coordinate of the nodes, as the bounds of the cells."""
    if nodes.ndim != 1:
        raise GeoprojError(f"the nodes of a mesh must have one dimension, not {nodes.dims}")
    nodes = nodes if nodes.chunks is None else nodes.chunk(-1)
    options: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [np.float64]}
    return xr.apply_ufunc(_taken, nodes, indices, input_core_dims=[nodes.dims, ()], **options)


def _checked(indices: Any, nodes: int) -> Any:
    if (indices >= nodes).any():
        raise GeoprojError(f"a cell names a node beyond the {nodes:,} of the mesh: select cells, but keep all nodes")
    return indices


def _taken(nodes: Any, indices: Any) -> Any:
    is_missing, nodes = np.isnan(_checked(indices, nodes.size)), nodes.ravel()
    return np.where(is_missing, np.nan, nodes[np.where(is_missing, 0, indices).astype(np.intp)])


def check_vertices(name: object, first: xr.DataArray, second: xr.DataArray) -> int:
    """Their number."""
    count = first.shape[-1]
    if not 3 <= count <= _MAX_VERTICES or second.shape[-1] != count:
        raise GeoprojError(f"the bounds of {name} must hold from 3 to {_MAX_VERTICES} vertices a cell, not {count}")
    return count
