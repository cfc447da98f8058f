import struct

import numpy as np
import pyarrow as pa
import pytest
import shapely
from shape_support import assert_moved, every_type

import geoproj as gp
from geoproj.shapes import wkb

SWISS = gp.Transformer(4326, 2056)
SHAPES = np.concatenate([every_type(dimensions) for dimensions in ("", "Z", "M", "ZM")])
POINT = shapely.Point(8, 47).wkb


def moved(values, storage=None, **options):
    result = SWISS.transform_geometry(pa.array(values, storage or pa.binary()), **options)
    result.validate(full=True)
    return result.to_pylist()


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("flavor", ["iso", "extended"])
def test_each_dialect_comes_back_as_geos_writes_it(flavor, order):
    given = shapely.to_wkb(SHAPES, flavor=flavor, byte_order=order)
    result = moved(given)
    assert_moved(shapely.from_wkb(result), SHAPES)
    assert result == shapely.to_wkb(shapely.from_wkb(result), flavor=flavor, byte_order=order).tolist()


@pytest.mark.parametrize("storage", [pa.large_binary(), pa.binary_view(), pa.binary()])
def test_storage_types_slices_and_chunks(storage):
    given = pa.array(shapely.to_wkb(SHAPES), storage)
    result = SWISS.transform_geometry(pa.chunked_array([given[3:9], given[:0], given[13:]]))
    assert result.type == storage
    assert_moved(shapely.from_wkb(result.to_pylist()), [*SHAPES[3:9], *SHAPES[13:]])
    assert len(SWISS.transform_geometry(pa.chunked_array([], storage))) == 0


def test_the_srid_becomes_that_of_the_target():
    given = pa.array([shapely.to_wkb(shapely.set_srid(SHAPES[5], 4326), include_srid=True), POINT])
    assert shapely.get_srid(shapely.from_wkb(moved(given))).tolist() == [2056, 0]
    unnamed = gp.Transformer(4326, "+proj=merc +lon_0=3 +datum=WGS84").transform_geometry(given)
    assert shapely.get_srid(shapely.from_wkb(unnamed.to_pylist())).tolist() == [0, 0]


def test_members_may_differ_in_byte_order_and_nest_without_limit():
    big = shapely.to_wkb(shapely.Point(8, 47), byte_order=0)
    head = struct.pack("<BII", 1, 7, 1) * 100_000 + struct.pack(">BII", 0, 4, 2)
    x, y = SWISS.transform(8, 47)
    assert moved([head + POINT + big]) == [head + struct.pack("<BIdd", 1, 1, x, y) + struct.pack(">BIdd", 0, 1, x, y)]


def test_curves_move_by_their_control_points():
    head, points = struct.pack("<BIIBII", 1, 9, 1, 1, 8, 3), np.array([(8, 47), (8.1, 47.1), (8.2, 47)])
    assert moved([head + points.tobytes()]) == [head + np.column_stack(SWISS.transform(*points.T)).tobytes()]
    with pytest.raises(gp.UnsupportedError, match="CompoundCurve"):
        moved([head + points.tobytes()], densify=1)


@pytest.mark.parametrize(
    ("damaged", "message"),
    [
        (POINT[:-1], "cut short"),
        (POINT + b"\0", "more bytes"),
        (POINT.hex().encode(), "byte order"),
        (struct.pack("<BI", 1, 4001) + bytes(32), "unknown geometry type"),
        (struct.pack("<BII", 1, 6, 1) + POINT, "another type"),
        *((struct.pack("<BII", 1, kind, 2**32 - 1), "cut short") for kind in (2, 3, 7)),
    ],
)
def test_damage_is_named_with_its_row(damaged, message):
    with pytest.raises(gp.GeoprojError, match=f"index 2 is not valid WKB: .*{message}"):
        SWISS.transform_geometry(pa.chunked_array([[POINT], [POINT, damaged, POINT]]))


@pytest.mark.parametrize("offsets", [[0, 22], [-1, 21], [21, 0]])
def test_offsets_are_checked(offsets):
    with pytest.raises(gp.GeoprojError, match="offsets"):
        wkb.read(np.frombuffer(POINT, np.uint8), np.array(offsets), np.ones(1, bool))


def test_fuzzed_values_are_refused_or_read_as_geos_reads_them():
    rng, accepted = np.random.default_rng(13), 0
    seeds = [
        value
        for options in ({"flavor": "iso"}, {"byte_order": 0, "include_srid": True})
        for value in shapely.to_wkb(shapely.set_srid(SHAPES, 4326), **options)
        if value
    ]
    for _ in range(4000):
        data = bytearray(seeds[rng.integers(len(seeds))])
        for _ in range(rng.integers(1, 4)):
            at, length = rng.integers(min(len(data), rng.choice([24, 999])) + 1), rng.choice([1, 1, 1, 4])
            patch = bytes(rng.choice([0, 1, 2, 3, 7, 32, 128, 255, rng.integers(256)], length).astype(np.uint8))
            data[at : at + rng.choice([length] * 6 + [0, 999])] = patch
        try:
            shapes = wkb.from_bytes([bytes(data)])
        except wkb.DamagedError:
            continue
        assert 16 * len(shapes.x) <= len(data)
        if (shapes.kinds <= 7).all() and np.isfinite([shapes.x, shapes.y]).all():
            with np.errstate(all="ignore"):
                theirs = shapely.from_wkb([bytes(data), *wkb.to_bytes(shapes)], on_invalid="ignore")
            for geometry in theirs[: 2 * (theirs[0] is not None)]:
                np.testing.assert_array_equal(shapely.get_coordinates(geometry).T, [shapes.x, shapes.y])
                accepted += 1
    assert accepted > 500


def test_text_that_would_exhaust_the_stack_of_geos_is_refused():
    with pytest.raises(gp.GeoprojError, match="nested more than 64 deep"):
        SWISS.transform_geometry(pa.array([None, "GEOMETRYCOLLECTION (" * 100_000 + "POINT (8 47)" + ")" * 100_000]))


def test_a_flat_point_among_others_has_no_height_and_no_measure():
    shapes = wkb.from_bytes([POINT] * 999 + [shapely.from_wkt("POINT ZM (8 47 500 7)").wkb])
    assert np.isnan([shapes.z[:-1], shapes.m[:-1]]).all() and (shapes.z[-1], shapes.m[-1]) == (500, 7)
