"""pyproj's reading of a CRS with its errors put briefly, and the parts of a CRS."""

from __future__ import annotations

import math
import re
import reprlib
from contextlib import suppress
from typing import Any

import numpy as np
import pyproj

from geoproj.basics.ellipsoid import Ellipsoid
from geoproj.basics.errors import GeoprojError

MAX_TEXT = 100_000  # characters; the longest WKT in PROJ's database has a tenth of that


def is_proj_string(definition: Any) -> bool:
    return isinstance(definition, str) and "[" not in definition and bool(re.search(r"(^|[\s+])proj\s*=", definition))


def shown(value: Any) -> str:
    """For a message of one line."""
    try:
        text = " ".join((repr(value[:200]) if isinstance(value, str) else reprlib.repr(value)).split())
    except ValueError:  # an integer with more digits than Python prints
        text = "a huge number"
    return text if len(text) < 90 else text[:87] + "..."


def parse_crs(definition: Any) -> pyproj.CRS:
    """From anything that pyproj reads."""
    if isinstance(definition, str) and len(definition) > MAX_TEXT:
        raise GeoprojError(f"the CRS {shown(definition)} is longer than the limit of {MAX_TEXT:,} characters")
    if isinstance(definition, dict) and (known := _from_database(definition)):
        return known
    try:
        return pyproj.CRS.from_user_input(int(definition) if isinstance(definition, np.integer) else definition)
    except (pyproj.exceptions.CRSError, RecursionError, TypeError, ValueError) as error:
        reason = " ".join(str(error).rpartition("Internal Proj Error: ")[2].split())[-160:].rstrip(")")
        raise GeoprojError(
            f"cannot read the CRS {shown(definition)} ({reason}): "
            "give a code such as EPSG:2056, a PROJ string, WKT or CF attributes"
        ) from None


def _from_database(projjson: dict[str, Any]) -> pyproj.CRS | None:
    """The CRS of its code, if that says the same.

    geopandas strips the codes from the members of a datum ensemble, and PROJ then takes 25 ms to find them by name.
    """

    def essence(node: Any) -> Any:
        if not isinstance(node, dict):
            return [essence(item) for item in node] if isinstance(node, list) else node
        names = {"members": [member["name"] for member in node["members"]]} if "members" in node else {}
        return {key: essence(value) for key, value in node.items() if key != "$schema"} | names

    with suppress(pyproj.exceptions.CRSError, LookupError, RecursionError, TypeError, ValueError):
        if projjson["id"]["authority"] in ("EPSG", "OGC") and str(code := projjson["id"]["code"]).isalnum():
            known = pyproj.CRS.from_authority(projjson["id"]["authority"], code)
            return known if essence(known.to_json_dict()) == essence(projjson) else None
    return None


def horizontal(crs: pyproj.CRS) -> pyproj.CRS:
    """The CRS without its vertical part and without the datum shift bound to it."""
    while crs.is_bound or crs.is_compound:
        crs = crs.source_crs if crs.is_bound and crs.source_crs else crs.sub_crs_list[0]
    return crs


def geodetic(crs: pyproj.CRS) -> pyproj.CRS:
    """The geographic or geocentric CRS underneath, also that of a rotated pole."""
    base = horizontal(crs).geodetic_crs
    if base is None:
        raise GeoprojError(f"{crs.name} has no geodetic datum: give a geographic CRS, such as EPSG:4258")
    return base.source_crs if base.is_derived and base.source_crs else base


def ellipsoid_of(crs: pyproj.CRS | pyproj.crs.Ellipsoid) -> Ellipsoid:
    figure = crs if isinstance(crs, pyproj.crs.Ellipsoid) else crs.ellipsoid
    if figure is None:
        raise GeoprojError(f"{crs.name} has no ellipsoid: give a geographic or projected CRS")
    a, b = figure.semi_major_metre, figure.semi_minor_metre
    return Ellipsoid(a, 1 / figure.inverse_flattening if figure.is_semi_minor_computed and a != b else (a - b) / a)


def meridian_of(crs: pyproj.CRS) -> float:
    """The prime meridian in degrees."""
    meridian: Any = crs.prime_meridian
    return round(math.degrees(meridian.longitude * meridian.unit_conversion_factor), 12) if meridian else 0.0
