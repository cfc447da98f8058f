"""Every call reads every spelling of a CRS, a projection or an ellipsoid in the same way."""

import json

import numpy as np
import pyproj
import pytest
import xarray as xr

import geoproj as gp
from geoproj.crs.definitions import read_crs

UTM = {"proj": "utm", "zone": 32, "datum": "WGS84"}
SHIFTED = {"proj": "utm", "zone": 32, "ellps": "intl"}


@pytest.mark.parametrize("spell", [dict, json.dumps])
@pytest.mark.parametrize("south", [None, True, False, "True", "False"])
def test_switches_in_a_dict_are_read_as_pyproj_reads_them(spell, south):
    keys = spell(UTM | {"south": south})
    expected = pytest.approx(pyproj.Proj(keys)(9, -10), abs=1e-6)
    assert gp.projection(keys).forward(9, -10) == expected
    assert gp.Transformer(4326, keys).transform(9, -10) == expected
    data = xr.Dataset(coords={"lon": ("n", [9.0]), "lat": ("n", [-10.0])}).geoproj.assign_xy(keys, 4326)
    assert (data.x.item(), data.y.item()) == expected


@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_a_datum_shift_may_be_a_list(kind):
    peer = pyproj.Transformer.from_crs(4326, SHIFTED | {"towgs84": [-87, -98, -121]}, always_xy=True)
    keys = SHIFTED | {"towgs84": kind([-87, -98, -121])}
    with pytest.warns(gp.GeoprojWarning, match="never shifts a datum"):
        projection = gp.projection(keys)
    for target in (keys, projection):
        assert gp.Transformer(4326, target).transform(9, 50) == pytest.approx(peer.transform(9, 50), abs=1e-4)


@pytest.mark.parametrize("spell", [dict, json.dumps])
@pytest.mark.parametrize("call", [gp.projection, lambda keys: gp.Transformer(4326, keys)])
def test_a_misspelt_key_is_refused_in_every_spelling(call, spell):
    with pytest.raises(gp.GeoprojError, match="did you mean 'south'"):
        call(spell(UTM | {"suoth": True}))


def test_a_number_that_is_none_is_left_out():
    assert gp.projection({"proj": "merc", "lat_ts": None}) == gp.Mercator()


@pytest.mark.parametrize(
    "spelling",
    [
        *("GRS80", "grs80", "GRS 1980", "EPSG:7019", 7019, "EPSG:4258", 25832, "+ellps=GRS80", "ETRS89"),
        *("+a=6378137 +rf=298.257222101", {"ellps": "GRS80"}, "+proj=longlat +ellps=GRS80"),
        *(
            pyproj.Geod(ellps="GRS80"),
            pyproj.CRS(4258),
            pyproj.CRS(4258).ellipsoid,
            gp.UTM(zone=32, ellipsoid=gp.GRS80),
        ),
    ],
    ids=str,
)
def test_every_spelling_of_an_ellipsoid(spelling):
    ellipsoid = gp.Mercator(ellipsoid=spelling).ellipsoid
    assert (ellipsoid.a, 1 / ellipsoid.f) == pytest.approx((6378137, 298.257222101), rel=1e-13, abs=0)


def test_every_call_takes_the_name_of_an_ellipsoid():
    peer, lon, lat = pyproj.Geod(ellps="bessel"), [7, 8, 8], [46, 46, 47]
    distance = peer.inv(7, 46, 7.1, 46.1)[2]
    assert gp.geodesic.inverse(7, 46, 7.1, 46.1, "bessel")[2] == pytest.approx(distance, abs=1e-7)
    assert gp.geodesic.inverse(7, 46, 7.1, 46.1, "bessel", method="legendre")[2] == pytest.approx(distance, abs=1e-3)
    assert gp.area.geodesic(lon, lat, "bessel") == pytest.approx(
        peer.polygon_area_perimeter(lon, lat)[0], rel=1e-10, abs=0
    )
    assert gp.LocalFrame(8, 47, 0, "bessel") == gp.LocalFrame(8, 47, 0, gp.BESSEL)


@pytest.mark.parametrize("spelling", ["GRS8", "a", "nowhere", 6371000.0, None, True, "+ellps=GRS80 +rff=3", (1, 2)])
def test_what_is_no_ellipsoid_is_refused(spelling):
    with pytest.raises(gp.GeoprojError):
        gp.Mercator(ellipsoid=spelling)


def test_every_call_takes_the_code_of_a_projection():
    x, y = [2600000, 2700000, 2700000], [1100000, 1100000, 1200000]
    true_area = pyproj.Geod(ellps="bessel").polygon_area_perimeter(*pyproj.Proj(2056)(x, y, inverse=True))[0]
    assert gp.area.distortion("EPSG:2056", x, y) == pytest.approx(5e9 - true_area, abs=0.1)
    assert gp.Oblique("+proj=moll", gp.Aspect(10, 45)) == gp.Oblique(gp.Mollweide(), gp.Aspect(10, 45))


@pytest.mark.parametrize("code", ["EPSG:4326", "OGC:CRS84", "EPSG:25832"])
def test_projjson_stands_for_its_code_only_if_it_says_the_same(code):
    projjson = pyproj.CRS(code).to_json_dict()
    for member in projjson.get("base_crs", projjson)["datum_ensemble"]["members"]:
        del member["id"]  # as geopandas writes it
    assert read_crs(projjson).srs == code
    projjson["coordinate_system"]["axis"].reverse()
    assert read_crs(projjson) == pyproj.CRS(projjson) != pyproj.CRS(code)
    projjson["id"]["code"] = 99999999
    assert read_crs(projjson) == pyproj.CRS(projjson)
