"""Output appears whole or not at all, here or on a cluster."""

import io
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import distributed
import numpy as np
import openpyxl
import pytest
import rasterio.shutil
import xarray as xr
from cluster_support import ON_FREE_PORTS
from command_support import TO_SWISS
from tqdm import tqdm
from vector_support import parcels, save

from geoproj import GeoprojError, GeoprojWarning
from geoproj.cli import run
from geoproj.files import cluster, loop
from geoproj.files.atomic import whole_or_nothing

COMMAND = [sys.executable, "-m", "geoproj", "transform"]
ROWS = "lon,lat\n" + "".join(f"{6 + i / 7000},{46 + i / 30000}\n" for i in range(30000))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def earlier_output(path):
    if path.suffix == ".zarr":
        path.mkdir()
    (path / "zarr.json" if path.suffix == ".zarr" else path).write_text("earlier")
    return path


def source_for(target):
    if target.suffix in (".nc", ".zarr"):
        xr.Dataset(coords={"lon": np.linspace(6, 10, 200), "lat": np.linspace(46, 47, 200)}).to_netcdf(
            source := target.with_name("in.nc")
        )
    else:
        (source := target.with_name("in.csv")).write_text(ROWS)
    return source


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.nc", "out.zarr"])
def test_a_full_disk(tmp_path, name):
    target = earlier_output(tmp_path / name)
    source, before = source_for(target), contents(tmp_path)
    limited = "import resource as r, geoproj.cli; r.setrlimit(r.RLIMIT_FSIZE, (100_000, 100_000)); geoproj.cli.main()"
    done = subprocess.run(  # with -B, or Python would leave its own compiled files cut short
        [sys.executable, "-Bc", limited, "transform", source, target, *TO_SWISS], capture_output=True, text=True
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and str(target) in line and ("too large" in line or "disk full" in line)
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt(tmp_path, number):
    target = earlier_output(tmp_path / "out.csv")
    before, deadline = contents(tmp_path), time.monotonic() + 120
    with subprocess.Popen(
        [*COMMAND, "-", target, *TO_SWISS],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it as ignored
    ) as process:
        process.stdin.write(b"lon,lat\n")
        while not any(path.stat().st_size for path in tmp_path.glob(".*/out.csv")):
            assert time.monotonic() < deadline
            process.stdin.write(b"8.123456789,47.123456789\n" * 40000)
        process.send_signal(number)
        assert process.communicate(timeout=60)[1] == b"" and process.returncode == 130
    assert contents(tmp_path) == before


def test_an_error_after_much_was_written(tmp_path, capsys):
    target = earlier_output(tmp_path / "out.csv")
    (source := tmp_path / "in.csv").write_text(ROWS + ROWS[8:] * 3 + "8,oops\n")
    before = contents(tmp_path)
    assert run(["transform", str(source), str(target), *TO_SWISS, "--strict"]) == 1
    assert "line 120002" in capsys.readouterr().err and contents(tmp_path) == before


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ("in.csv in.csv", "would change the input"),
        ("in.csv link.csv", "would change the input"),
        ("in.csv folder", "is a folder"),
        ("in.csv out.docx", "end the name in"),
        ("in.csv missing/out.csv", "missing/out.csv: No such file"),
        ("missing.csv out.csv", "missing.csv: No such file"),
        ("folder out.csv", "is a folder"),
    ],
)
def test_bad_paths(tmp_path, monkeypatch, capsys, paths, message):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("lon,lat\n8,47\n")
    Path("link.csv").symlink_to("in.csv")
    Path("folder").mkdir()
    before = contents(tmp_path)
    assert run(["transform", *paths.split(), *TO_SWISS]) == 1
    assert message in capsys.readouterr().err and contents(tmp_path) == before


def test_a_store_is_replaced_but_no_other_folder(tmp_path):
    store = earlier_output(tmp_path / "out.zarr")
    with whole_or_nothing(store) as draft:
        draft.mkdir()
        (draft / ".zgroup").write_text('{"zarr_format": 2}')
    assert contents(tmp_path) == {store: False, store / ".zgroup": b'{"zarr_format": 2}'}
    (store / "thesis.tex").write_text("mine")
    with pytest.raises(GeoprojError, match="more in it than a Zarr store"), whole_or_nothing(store):
        pass


def test_links_and_permissions_stay(tmp_path):
    target, link = earlier_output(tmp_path / "out.csv"), tmp_path / "link.csv"
    target.chmod(0o640)
    link.symlink_to(target)
    with whole_or_nothing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink() and target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o640


@pytest.fixture(scope="module")
def address():
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", **ON_FREE_PORTS}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address, cluster.scheduler


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_a_cluster_gives_the_same_bits(tmp_path, address, suffix):
    here, there = tmp_path / f"here{suffix}", tmp_path / f"there{suffix}"
    source, tasks = str(source_for(here)), address[1].n_tasks
    assert run(["transform", source, str(here), *TO_SWISS]) == 0
    assert run(["transform", source, str(there), *TO_SWISS, "--scheduler", address[0]]) == 0
    assert address[1].n_tasks > tasks
    if suffix == ".nc":
        xr.testing.assert_identical(xr.load_dataset(here), xr.load_dataset(there))
    else:
        assert here.read_bytes() == there.read_bytes()


def test_an_unreachable_scheduler(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    source = source_for(target := tmp_path / "out.csv")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and never listening
        for given, message in ((f"tcp://127.0.0.1:{closed.getsockname()[1]}", "cannot reach"), ("", "is empty")):
            assert run(["transform", str(source), str(target), *TO_SWISS, "--scheduler", given]) == 1
            assert message in capsys.readouterr().err and not target.exists()


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize("on_cluster", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, address, is_terminal, on_cluster):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: is_terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("tqdm.tqdm", lambda **options: tqdm(**options | {"delay": 0, "mininterval": 0}))
    with cluster.connected(address[0] if on_cluster else None) as client:
        pieces = [(1, partial(pow, number, 2)) for number in range(9)]
        assert list(loop.in_order(pieces, 9, " tasks", ahead=3, client=client)) == [0, 1, 4, 9, 16, 25, 36, 49, 64]
    assert " tasks" in screen.getvalue() if is_terminal else screen.getvalue() == ""


def in_groups(path, *groups):
    for number, group in enumerate(groups):
        data, mode = xr.Dataset({"t": ("x", [1.0])}), "a" if number else "w"
        if path.suffix == ".zarr":
            data.to_zarr(path, group=group, mode=mode, consolidated=False)
        else:
            data.to_netcdf(path, mode, group=group)


def in_layers(path, *layers):
    for layer in layers:
        save(parcels(), path, layer=layer)


def in_sheets(path, *sheets):
    book = openpyxl.Workbook()
    for sheet in sheets:
        book.create_sheet(sheet)
    book.save(path)


@pytest.mark.parametrize(
    ("name", "write", "noun"),
    [
        ("a.gpkg", in_layers, "layer"),
        ("a.nc", in_groups, "group"),
        ("a.zarr", in_groups, "group"),
        ("a.xlsx", in_sheets, "sheet"),
    ],
)
def test_replacing_a_file_says_which_of_its_parts_go(tmp_path, name, write, noun):
    write(target := tmp_path / name, "kept", "roads")
    before = contents(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", GeoprojWarning)
        with (
            pytest.raises(GeoprojWarning, match=f"no longer has the {noun} 'roads'$"),
            whole_or_nothing(target) as draft,
        ):
            write(draft, "kept")
        assert contents(tmp_path) == before
        with whole_or_nothing(target) as draft:
            write(draft, "roads", "kept", "new")


@pytest.mark.parametrize("stranger", ["2024.zarr/.zgroup", ".zgroup group/.zgroup group/thesis.tex"])
def test_a_folder_of_stores_or_a_store_with_other_files_is_kept(tmp_path, stranger):
    for name in stranger.split():
        (path := tmp_path / "all.zarr" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("{}")
    with pytest.raises(GeoprojError, match="more in it than a Zarr store"), whole_or_nothing(tmp_path / "all.zarr"):
        pass


@pytest.mark.parametrize("instead", [None, RuntimeError("the callback failed"), OSError(5, "cannot write")])
def test_an_interrupt_that_a_library_drops_or_disguises(tmp_path, instead):
    target, pieces = earlier_output(tmp_path / "out.csv"), []
    before, handler = contents(tmp_path), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), whole_or_nothing(target) as draft:
            draft.write_text("half")
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            if instead:
                raise instead
            pieces += loop.in_order([(1, int)], 1, "")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path) == before and not pieces
    assert list(loop.in_order([(1, int)], 1, "")) == [0]


def small_image(path, value=1):
    profile = {"height": 4, "width": 4, "count": 1, "dtype": "uint8", "crs": 4326}
    with rasterio.open(path, "w", "GTiff", transform=rasterio.Affine(0.1, 0, 7, 0, -0.1, 47), **profile) as file:
        file.write(np.full((1, 4, 4), value, np.uint8))
    return path


def test_the_file_behind_a_vrt_is_an_input_too(tmp_path, capsys):
    rasterio.shutil.copy(target := small_image(tmp_path / "a.tif"), tmp_path / "a.vrt", driver="VRT")
    before = contents(tmp_path)
    assert run(["warp", str(tmp_path / "a.vrt"), str(target), "--to", "EPSG:2056"]) == 1
    assert "would change the input" in capsys.readouterr().err and contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs names that other systems forbid")
@pytest.mark.parametrize("name", ["a!b;c?", "file:a", "zip:a#b", "NETCDF:a", "[log]a", "~", "a::b*"])
def test_the_path_of_a_raster_is_no_uri(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    Path(name).mkdir()
    source = small_image(tmp_path / "plain.tif", 7).rename(f"{name}/{name}.tif")
    for suffix in (".nc", ".zarr", ".tiff"):
        target = f"{name}/{name}{suffix}"
        assert run(["warp", str(source), target, "--to", "EPSG:4326"]) == 0, capsys.readouterr().err
        if suffix != ".tiff":
            assert run(["transform", target, f"{name}/x{suffix}", *TO_SWISS]) == 0, capsys.readouterr().err
        source = target
    with rasterio.open(Path(source).rename("plain.tif")) as image:
        assert (image.read() == 7).all()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a backslash in a name")
def test_netcdf_would_take_a_backslash_for_a_slash(tmp_path, capsys):
    (tmp_path / "a").mkdir()
    other = source_for(tmp_path / "a/out.nc")
    (source := tmp_path / "a\\in.nc").write_bytes(other.read_bytes())
    for paths in ((source, tmp_path / "out.nc"), (other, source)):
        assert run(["transform", *map(str, paths), *TO_SWISS]) == 1 and "misreads the \\" in capsys.readouterr().err
