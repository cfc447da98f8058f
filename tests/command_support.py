"""Runs the commands on files, and reads back what they wrote."""

import csv
import io

import numpy as np
import pyproj

from geoproj.cli import run
from geoproj.files.tables import thrift

TO_SWISS = ("--from", "EPSG:4326", "--to", "EPSG:2056")
FROM_SWISS = ("--from", "EPSG:2056", "--to", "EPSG:4326")


def by_pyproj(source, target, *coordinates):
    return np.array(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*coordinates))


class Outcome:
    """A command run on `content`, the text or bytes of a CSV file. `rows` are those of its output, if there is one."""

    def __init__(self, folder, capsys, content, *flags, command=("transform",)):
        source, self.path = folder / "in.csv", folder / "out.csv"
        source.write_bytes(content.encode() if isinstance(content, str) else content)
        self.path.unlink(missing_ok=True)
        self.status = run([*command, str(source), str(self.path), *flags])
        self.messages = capsys.readouterr().err
        if self.status:
            assert self.messages.splitlines()[-1].startswith("geoproj: error: ")
            assert list(folder.iterdir()) == [source]
        elif "--keep-dialect" not in flags:
            self.header, *self.rows = csv.reader(io.StringIO(self.path.read_bytes().decode(), newline=""))
            assert {len(row) for row in self.rows} <= {len(self.header)}

    def cells(self, name):
        assert self.status == 0, self.messages
        return [row[self.header.index(name)] for row in self.rows]

    def numbers(self, *names):
        return np.array([[float(cell or "nan") for cell in self.cells(name)] for name in names])


def assert_pages_indexed(path):
    """The offset index of each column of a Parquet file has the places, sizes and first rows of its pages."""
    data = path.read_bytes()
    footer = thrift.decode(data[-8 - int.from_bytes(data[-8:-4], "little") :])[0]
    for group in footer[4]:
        for chunk in group[1]:
            row = 0
            for page in thrift.decode(data[chunk[4] : chunk[4] + chunk[5]])[0][1]:
                header, length = thrift.decode(data[page[1] :])
                assert (page[2], page[3]) == (length + header[3], row)
                row += header[5][1]
            assert row == group[3]
