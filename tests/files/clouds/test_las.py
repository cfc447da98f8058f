"""LAS and LAZ."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
from command_support import by_pyproj
from laspy.vlrs.vlrlist import VLRList
from numpy.testing import assert_allclose, assert_array_equal

from geoproj import GeoprojError
from geoproj.cli import run
from geoproj.files.clouds import las
from geoproj.files.clouds.container import Container
from geoproj.files.formats import FORMATS

COUNT = 1000
ZURICH = (465_000, 5_247_000)  # in EPSG:32632


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(las, "CHUNK_POINTS", 300)


def cloud(name="in.las", crs=32632, form=3, centre=ZURICH, reach=2000.0, scale=0.01, records=(), count=COUNT):
    """With random bytes in every field but the coordinates."""
    rng, header = np.random.default_rng(form), laspy.LasHeader(point_format=form)
    header.add_extra_dim(laspy.ExtraBytesParams("amplitude", "u2", scales=[0.5], offsets=[1.0]))
    header.scales, header.offsets = np.array([scale, scale, 0.01]), np.array([*centre, 0.0])
    header.vlrs.extend(records)
    if crs is not None:
        header.add_crs(pyproj.CRS(crs))
    data = bytearray(rng.bytes(count * header.point_format.size))
    made = laspy.LasData(header, laspy.PackedPointRecord.from_buffer(data, header.point_format))
    made.x, made.y = (middle + rng.uniform(-reach, reach, count) for middle in centre)
    made.z, made.gps_time = rng.uniform(400, 900, count), rng.uniform(0, 1e5, count)
    if header.version.minor == 4:
        made.evlrs = VLRList([laspy.VLR("survey", 7, "flight log", b"x" * 70_000)])
    made.write(name)
    return laspy.read(name)


def transformed(*flags, names=("in.las", "out.las")):
    assert run(["transform", *names, *flags]) == 0
    return laspy.read(names[1])


def geotiff_keys(**keys):
    numbers = {"model": 1024, "geodetic": 2048, "projected": 3072, "unit": 3076, "vertical": 4096, "z_unit": 4099}
    numbers["datum"] = 4098
    entries = [(1, 1, 0, len(keys)), *((numbers[name], 0, 1, value) for name, value in keys.items())]
    return [laspy.VLR("LASF_Projection", 34735, "", b"".join(struct.pack("<4H", *entry) for entry in entries))]


def assert_as_pyproj(before, after, source, target):
    expected = by_pyproj(source, target, before.x, before.y, before.z)
    for values, truth, scale in zip((after.x, after.y, after.z), expected, after.header.scales, strict=True):
        assert_allclose(values, truth, rtol=0, atol=0.51 * scale)
    assert_array_equal([after.header.mins, after.header.maxs], [after.xyz.min(axis=0), after.xyz.max(axis=0)])


@pytest.mark.parametrize(
    ("form", "names", "target", "scale"),
    [
        (1, ("in.las", "out.las"), 2056, 1e-3),
        (3, ("in.laz", "out.las"), 4326, 1e-8),
        (6, ("in.las", "out.laz"), 2056, 1e-3),
        (8, ("in.laz", "out.laz"), 4326, 1e-8),
    ],
)
def test_only_the_coordinates_change(form, names, target, scale):
    lookup = b"\x02" + b"Ground (bare)".ljust(15, b"\0")
    before = cloud(names[0], form=form, records=[laspy.VLR("LASF_Spec", 0, "classes", lookup)])
    after = transformed("--to", f"EPSG:{target}", names=names)
    assert after.header.parse_crs().to_epsg() == target and after.header.scales[0] == scale
    assert (after.header.version, after.header.are_points_compressed) == (before.header.version, "z" in names[1])
    assert_as_pyproj(before, after, 32632, target)
    for name in before.points.array.dtype.names[2:]:
        assert_array_equal(after.points.array[name], before.points.array[name])
    assert_array_equal(after.amplitude, before.amplitude)
    assert (lookup in Path(names[1]).read_bytes()) and after.evlrs == before.evlrs
    back = transformed("--to", "EPSG:32632", names=(names[1], "back.las"))
    back.change_scaling(before.header.scales, before.header.offsets)
    if target == 4326:  # by a datum shift that leaves the heights alone, the way back is not quite the same
        assert_array_equal(back.points.array, before.points.array)


@pytest.mark.parametrize("bounds", [(0.0,) * 6, (np.nan,) * 6, (665e3, 664e3, 7e6, 7e6, 0, 0)])
def test_bounds_that_lie_cause_no_overflow(bounds):
    before, data = cloud(scale=0.001), bytearray(Path("in.las").read_bytes())
    struct.pack_into("<6d", data, 179, *bounds)
    Path("in.las").write_bytes(data)
    after = transformed("--to", "EPSG:3857")
    assert after.header.scales[0] == 1e-4
    assert_as_pyproj(before, after, 32632, 3857)


def test_the_scale_gives_way_to_the_extent_but_not_beyond_the_inputs(capsys):
    before = cloud(reach=400e3, scale=0.001)
    assert_as_pyproj(before, after := transformed("--to", "EPSG:3857"), 32632, 3857)
    assert after.header.scales[0] == 0.001
    cloud(centre=(500e3, 6e6), reach=2e6, scale=0.001)
    assert run(["transform", "in.las", "far.las", "--to", "EPSG:3857"]) == 1
    assert "split the file" in capsys.readouterr().err and not Path("far.las").exists()


def test_geocentric_coordinates():
    before = cloud(crs=4979, form=6, centre=(8.5, 47.4), reach=0.01, scale=1e-7)
    assert_as_pyproj(before, after := transformed("--to", "EPSG:4978"), 4979, 4978)
    assert after.header.parse_crs().to_epsg() == 4978


def test_units_and_heights_among_the_geotiff_keys():
    keys = geotiff_keys(model=1, projected=26918, unit=9003, vertical=5703, z_unit=9003)
    before = cloud(crs=None, centre=(1_920_000, 14_790_000), records=keys)
    in_feet = "+proj=utm +zone=18 +datum=NAD83 +units=us-ft"
    after = transformed("--to", "EPSG:4269")
    assert_as_pyproj(before, after, in_feet, 4269)
    stated = {key.id: key.value_offset for key in after.header.vlrs.get("GeoKeyDirectoryVlr")[0].geo_keys}
    assert (stated[2048], stated[4096], stated[4099]) == (4269, 6360, 9003)
    in_metres = transformed("--to", "EPSG:26918+5703", names=("out.las", "metres.las"))
    assert_allclose(in_metres.z, np.array(before.z) * 1200 / 3937, rtol=0, atol=0.00051)


def test_a_crs_without_a_code_needs_the_latest_version(capsys):
    before, own = cloud(), "+proj=laea +lat_0=47 +lon_0=8 +datum=WGS84"
    after = transformed("--to", own)
    assert str(after.header.version) == "1.4" and after.header.global_encoding.wkt and "1.4" in capsys.readouterr().err
    assert_as_pyproj(before, after, 32632, after.header.parse_crs())
    assert_as_pyproj(before, after, 32632, own)


def test_from_overrides_the_file_with_a_warning(capsys):
    before = cloud()
    transformed("--from", "+proj=utm +zone=32 +datum=WGS84", "--to", "EPSG:4326")
    assert "warning" not in capsys.readouterr().err
    assert_as_pyproj(before, transformed("--from", "EPSG:32633", "--to", "EPSG:4326"), 32633, 4326)
    assert "declares the CRS WGS 84 / UTM zone 32N, but --from says" in capsys.readouterr().err


def test_no_points():
    cloud(count=0)
    assert len(after := transformed("--to", "EPSG:4326")) == 0 and after.header.parse_crs().to_epsg() == 4326


@pytest.mark.parametrize(
    ("options", "flags", "message"),
    [
        ({"crs": None}, "", "declares no CRS"),
        ({"crs": None, "records": geotiff_keys(model=1, geodetic=4326, projected=32767)}, "", "no EPSG code"),
        ({"crs": 4326, "centre": (8, 90), "reach": 1, "scale": 1e-7}, "", "has no result"),
        ({}, "--x lon", "--x does not apply"),
        ({}, "--epoch when", "decimal year"),
    ],
)
def test_refusals(capsys, options, flags, message):
    cloud(**options)
    assert run(["transform", "in.las", "out.las", "--to", "EPSG:3857", *flags.split()])
    assert message in capsys.readouterr().err and not Path("out.las").exists()


@pytest.mark.parametrize("name", ["in.las", "in.laz"])
def test_a_file_cut_short(capsys, name):
    cloud(name)
    Path(name).write_bytes(Path(name).read_bytes()[:-3600])
    assert run(["transform", name, "out.las", "--to", "EPSG:3857"]) == 1 and "cut short" in capsys.readouterr().err


def test_a_damaged_header_gives_a_result_or_an_error():
    cloud(form=6, count=10)
    data, rng, statuses = Path("in.las").read_bytes(), np.random.default_rng(0), set()
    for place in rng.integers(4, 500, 80):
        Path("in.las").write_bytes(data[:place] + rng.bytes(1) + data[place + 1 :])
        statuses.add(run(["transform", "in.las", "out.las", "--to", "EPSG:3857"]))
    assert statuses >= {0, 1}


def patch(name, place, code, *values):
    data = bytearray(Path(name).read_bytes())
    struct.pack_into(code, data, place, *values)
    Path(name).write_bytes(data)


def keys_in(made):
    return {key.id: key.value_offset for key in made.header.vlrs.get("GeoKeyDirectoryVlr")[0].geo_keys}


WASHINGTON = {"crs": None, "centre": (1_200_000, 600_000)}  # in EPSG:2927, which is in US feet
US_FOOT = 1200 / 3937


@pytest.mark.parametrize(
    ("stated", "flags", "source"),
    [
        ({"vertical": 5103, "z_unit": 9003}, (), "EPSG:2927+6360"),
        ({"vertical": 5103, "z_unit": 9002}, (), "EPSG:2927+8228"),
        ({"vertical": 32767, "datum": 5103, "z_unit": 9001}, (), "EPSG:2927+5703"),
        ({"vertical": 5103, "z_unit": 9003}, ("--from", "EPSG:2927"), "EPSG:2927+6360"),
        ({"vertical": 5103}, (), "EPSG:2927+6360"),
    ],
)
def test_heights_on_a_datum_are_converted_or_keep_their_label(capsys, stated, flags, source):
    before = cloud(records=geotiff_keys(model=1, projected=2927, **stated), **WASHINGTON)
    assert_as_pyproj(before, transformed("--to", "EPSG:2856+5703", *flags), source, "EPSG:2856+5703")
    assert ("no unit for its heights" in capsys.readouterr().err) == ("z_unit" not in stated)
    after = transformed("--to", "EPSG:2856", *flags)
    assert_array_equal(after.z, before.z)
    assert keys_in(after)[4096] == int(source[-4:])


@pytest.mark.parametrize("stated", [{"z_unit": 9003}, {"vertical": 5019, "z_unit": 9003}, {}])
def test_heights_without_a_datum_keep_their_unit(capsys, stated):
    before = cloud(records=geotiff_keys(model=1, projected=2927, **stated), **WASHINGTON)
    metres = np.array(before.z) * US_FOOT
    expected = by_pyproj(pyproj.CRS(2927).to_3d(), 4956, before.x, before.y, metres)
    assert_allclose(transformed("--to", "EPSG:4956").xyz.T, expected, rtol=0, atol=0.001)
    assert ("no unit for its heights" in capsys.readouterr().err) == (not stated)
    after = transformed("--to", "EPSG:2856")
    assert_array_equal(after.z, before.z)
    assert (keys_in(after).get(4096), keys_in(after).get(4099)) == (stated.get("vertical"), stated.get("z_unit"))
    assert ("heights are unchanged" in capsys.readouterr().err) == (not stated)
    if stated:  # also by way of WKT
        transformed("--to", "+proj=laea +lat_0=46 +lon_0=-122 +datum=NAD83", names=("in.las", "own.las"))
        after = transformed("--to", "EPSG:2856+5703", names=("own.las", "out.las"))
        assert_allclose(after.z, metres, rtol=0, atol=0.00051)
        assert "only converted to the metre" in capsys.readouterr().err


def spelled_keys(codes, numbers):
    entries = [(key, 0, 1, code) for key, code in codes.items()] + [(key, 34736, 1, i) for i, key in enumerate(numbers)]
    directory = b"".join(struct.pack("<4H", *entry) for entry in [(1, 1, 0, len(entries)), *entries, (0, 0, 0, 0)])
    doubles = struct.pack(f"<{len(numbers)}d", *numbers.values())
    return [laspy.VLR("LASF_Projection", 34735, "", directory), laspy.VLR("LASF_Projection", 34736, "", doubles)]


OREGON = {2048: 32767, 2050: 6152, 3075: 8, 3076: 9002}, {3078: 43, 3079: 45.5, 3084: -120.5, 3085: 41.75, 3087: 0}


@pytest.mark.parametrize(
    ("codes", "numbers", "code", "warns"),
    [
        ({2048: 4269, 3075: 1, 3076: 9001}, {3080: -81, 3081: 0, 3082: 5e5, 3083: 0, 3092: 0.9996}, 26917, False),
        ({2048: 4269, 3074: 16017, 3076: 9001}, {}, 26917, False),
        (OREGON[0], OREGON[1] | {3086: 400_000 / 0.3048}, 2994, False),
        (OREGON[0], OREGON[1] | {3086: 400_000}, 2994, True),
    ],
)
def test_keys_that_spell_out_a_projection(capsys, codes, numbers, code, warns):
    before = cloud(crs=None, centre=(636e3, 850e3), records=spelled_keys({1024: 1, 3072: 32767} | codes, numbers))
    degrees = pyproj.CRS(code).geodetic_crs.to_epsg()
    assert_as_pyproj(before, transformed("--to", f"EPSG:{degrees}"), code, degrees)
    assert ("false origin in metres" in capsys.readouterr().err) == warns


@pytest.mark.parametrize("name", ["out.las", "out.laz"])
def test_version_1_0_and_an_unset_date(name):
    before = cloud(form=1)
    patch("in.las", 25, "B", 0)
    patch("in.las", 90, "<I", 0)
    assert_as_pyproj(before, transformed("--to", "EPSG:2056", names=("in.las", name)), 32632, 2056)
    old, new = Path("in.las").read_bytes(), Path(name).read_bytes()
    assert (new[:96], new[105:131], new[227:229]) == (old[:96], old[105:131], b"\xbb\xaa")


def test_the_legacy_counts():
    before = cloud()
    transformed("--to", "+proj=laea +lat_0=47 +lon_0=8 +datum=WGS84", names=("in.las", "both.las"))
    counts = struct.unpack_from("<6I", Path("in.las").read_bytes(), 107)
    patch("both.las", 247, "<Q", 0)  # as a program leaves it that knows only the old field
    assert len(transformed("--to", "EPSG:4326", names=("both.las", "out.las"))) == len(before)
    data = Path("out.las").read_bytes()
    assert struct.unpack_from("<6I", data, 107) == struct.unpack_from("<6Q", data, 247) == counts


def test_points_that_the_header_does_not_count(capsys):
    cloud()
    patch("in.las", 107, "<I", COUNT - 1)
    transformed("--to", "EPSG:4326")
    assert "36 bytes follow the 999 points" in capsys.readouterr().err


def test_laz_without_chunks():
    before, data = cloud("in.laz", form=1), bytearray(Path("in.laz").read_bytes())
    (start,), record = struct.unpack_from("<I", data, 96), data.index(b"laszip encoded") + 52
    data[record], data[record + 12 : record + 16] = 1, bytes(4)
    Path("in.laz").write_bytes(data[:start] + data[start + 8 : struct.unpack_from("<q", data, start)[0]])
    assert_as_pyproj(before, transformed("--to", "EPSG:4326", names=("in.laz", "out.las")), 32632, 4326)


@pytest.mark.parametrize(("name", "form"), [("in.las", 1), ("in.laz", 1), ("in.laz", 6)])
def test_every_cut_is_noticed(name, form):
    cloud(name, form=form, count=20)
    data = Path(name).read_bytes()
    for size in [*range(30, 2000, 61), len(data) - 9, len(data) - 4]:
        Path(name).write_bytes(data[: min(size, len(data) - 4)])
        with pytest.raises(GeoprojError, match="cut short"):
            FORMATS["las"].check_whole(Path(name))


def test_the_index_of_an_earlier_output_goes():
    cloud()
    Path("out.lax").write_bytes(b"LASX")
    transformed("--to", "EPSG:4326")
    assert not Path("out.lax").exists()


def test_waveforms_are_compressed_as_laszip_expects():
    before = cloud(form=4, count=20)
    after = transformed("--to", "EPSG:4326", names=("in.las", "out.laz"))
    assert struct.pack("<3H", 9, 29, 1) in Path("out.laz").read_bytes()  # the type, size and version of their item
    assert_array_equal(after.wavepacket_size, before.wavepacket_size)
    cloud(form=9, count=20)
    assert run(["transform", "in.las", "channels.laz", "--to", "EPSG:4326"]) == 1 and not Path("channels.laz").exists()


@pytest.mark.parametrize("form", range(12))
def test_the_sizes_of_points_are_those_that_laspy_knows(form):
    laspy.create(point_format=min(form, 10)).write("in.las")
    data = bytearray(Path("in.las").read_bytes())
    if form <= 10:
        assert Container(Path("in.las")).has_waveforms == laspy.PointFormat(form).has_waveform_packet
        data[105] -= 1  # the size of a point
    data[104] = form
    Path("in.las").write_bytes(data)
    with pytest.raises(GeoprojError, match="too short" if form <= 10 else "unknown format 11"):
        Container(Path("in.las"))
