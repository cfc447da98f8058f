"""`geoproj transform` on large files, start-up included: CSV beside cs2cs, and Parquet at two sizes.

    python benchmarks/files_at_scale.py --csv-rows 20e6 --parquet-rows 100e6

The data are random points in Switzerland, taken from EPSG:4326 to EPSG:2056. They need about 100 bytes a CSV row and
60 bytes a Parquet row in the temporary folder, which TMPDIR moves. cs2cs is in Debian's proj-bin.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pyproj

# A child's peak memory starts from its parent's, so a small process of its own starts and measures each command.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
with open(sys.argv[1], "wb") as output:
    subprocess.run(sys.argv[2:], stdout=output, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""
_ROW_GROUP = 1 << 20
_AGREEMENT = 1e-3  # metres


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float

    def show(self, label: str, rows: int) -> None:
        print(
            f"{label:<26}{rows:>13,} rows {self.seconds:8.2f} s {self.processor_seconds:8.2f} s of CPU "
            f"{1e9 * self.seconds / rows:7.0f} ns a row {self.megabytes:6.0f} MB",
            flush=True,
        )


def measure(command: Sequence[object], output: Path) -> Cost:
    done = subprocess.run([sys.executable, "-c", _MEASURE, output, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, processor_seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, processor_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def transform(source: Path, target: Path, threads: int | None = None) -> Cost:
    limit = ["env", f"GEOPROJ_NUM_THREADS={threads}"] if threads else []
    command = [sys.executable, "-m", "geoproj", "transform", source, target, "--from", "EPSG:4326", "--to", "EPSG:2056"]
    return measure([*limit, *command], source.with_name("stdout"))


def points(rows: int) -> Iterator[pa.Table]:
    rng = np.random.default_rng(0)
    for start in range(0, rows, _ROW_GROUP):
        count = min(_ROW_GROUP, rows - start)
        lon, lat = rng.uniform(6, 10.4, count).round(8), rng.uniform(45.9, 47.8, count).round(8)
        yield pa.table({"id": np.arange(start, start + count), "lon": lon, "lat": lat})


def write_text(path: Path, rows: int, delimiter: str, header: bytes) -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter)
    with path.open("wb") as file:
        file.write(header)
        for table in points(rows):
            pyarrow.csv.write_csv(table.select(["lon", "lat"]), file, options)


def check(ours: np.ndarray, theirs: np.ndarray) -> float:
    if ours.shape != theirs.shape or not (gap := float(np.abs(ours - theirs).max())) <= _AGREEMENT:
        sys.exit("the results disagree")
    return gap


def compare_csv(folder: Path, rows: int) -> None:
    source, ours, theirs = folder / "in.csv", folder / "out.csv", folder / "out.txt"
    write_text(source, rows, ",", b"lon,lat\n")
    one_thread = transform(source, ours, threads=1)
    one_thread.show("CSV, geoproj on 1 thread", rows)
    ours.unlink()
    all_threads = transform(source, ours)
    all_threads.show("CSV, geoproj", rows)
    if shutil.which("cs2cs") is None:
        print("cs2cs is not installed, so there is no ratio")
        return
    write_text(source, rows, " ", b"")
    peer = measure(["cs2cs", "-r", "-f", "%.4f", "EPSG:4326", "EPSG:2056", source], theirs)
    peer.show("CSV, cs2cs", rows)
    # It writes "x<tab>y z".
    expected = pyarrow.csv.read_csv(
        theirs, pyarrow.csv.ReadOptions(column_names=["x", "yz"]), pyarrow.csv.ParseOptions(delimiter="\t")
    )
    y = pc.list_element(pc.split_pattern(expected["yz"], " "), 0).cast(pa.float64())
    result = pyarrow.csv.read_csv(ours, convert_options=pyarrow.csv.ConvertOptions(include_columns=["x", "y"]))
    gap = max(check(result["x"].to_numpy(), expected["x"].to_numpy()), check(result["y"].to_numpy(), y.to_numpy()))
    print(
        f"geoproj is {peer.seconds / all_threads.seconds:.1f}x as fast as cs2cs, and "
        f"{peer.seconds / one_thread.seconds:.1f}x on one thread; all rows agree within {1e3 * gap:.1f} mm"
    )


def scale_parquet(folder: Path, rows: int) -> None:
    source, target, costs = folder / "in.parquet", folder / "out.parquet", []
    reference = pyproj.Transformer.from_crs(4326, 2056, always_xy=True)
    for count in (max(rows // 10, 1), rows):
        with pq.ParquetWriter(source, next(points(1)).schema, use_dictionary=False) as writer:
            for table in points(count):
                writer.write_table(table)
        costs.append(transform(source, target))
        costs[-1].show("Parquet, geoproj", count)
        with pq.ParquetFile(target) as result:
            last = result.read_row_group(result.num_row_groups - 1)
            if result.metadata.num_rows != count:
                sys.exit("rows are missing")
        expected = reference.transform(last["lon"].to_numpy(), last["lat"].to_numpy())
        check(np.array([last["x"], last["y"]]), np.array(expected))
        target.unlink()
    small, large = costs
    print(
        f"ten times the rows take {large.seconds / small.seconds:.1f}x the time and "
        f"{large.megabytes / small.megabytes:.2f}x the memory; the last row group agrees with pyproj"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--csv-rows", type=float, default=20e6, help="0 to skip (default: 20e6)")
    parser.add_argument("--parquet-rows", type=float, default=100e6, help="0 to skip (default: 100e6)")
    sizes = parser.parse_args()
    for benchmark, rows in ((compare_csv, int(sizes.csv_rows)), (scale_parquet, int(sizes.parquet_rows))):
        if rows:
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                write_text(folder / "first.csv", 100_000, ",", b"lon,lat\n")
                transform(folder / "first.csv", folder / "compiled.csv")  # fills the compile cache
                benchmark(folder, rows)


if __name__ == "__main__":
    main()
