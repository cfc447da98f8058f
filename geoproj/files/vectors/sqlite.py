"""What needs only SQLite: opening a database without changing it, and telling what it holds."""

from __future__ import annotations

import re
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from geoproj.basics.errors import GeoprojError

# What the GeoPackage standard and GDAL add to a file by themselves.
STANDARD_NAMES = re.compile(
    r"sqlite_|rtree_|gpkg\w*_|ogr_empty_table|(st_)?(spatial_ref_sys|geometry_columns)$", re.IGNORECASE
)


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _has_log(path: Path) -> bool:
    """Whether changes wait in a write-ahead log."""
    return Path(f"{path.resolve()}-wal").exists()


@contextmanager
def reading(path: Path, name: object = None) -> Iterator[sqlite3.Connection]:
    """`name` is for messages."""
    with path.open("rb") as file:
        # Merely reading a database that would use a log creates one, which needs a writable folder and stays there.
        mode = "immutable=1" if file.read(19)[18:] == b"\2" and not _has_log(path) else "mode=ro"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            yield database
    except sqlite3.Error as error:
        raise GeoprojError(f"{name or path} is damaged, or in use by another program ({error})") from None


@contextmanager
def copied(source: sqlite3.Connection, path: Path) -> Iterator[sqlite3.Connection]:
    """A copy to be changed in one transaction. It has no journal, since it is thrown away after a failure."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript("pragma journal_mode = off; pragma synchronous = off")
        source.backup(database, pages=1 << 14, progress=lambda status, *pages: _check_free(status))
        # The copy has taken over the source's write-ahead log, if it has one.
        database.executescript("pragma journal_mode = off; pragma foreign_keys = off; begin")
        yield database
        database.execute("commit")


def _check_free(status: int) -> None:
    """Python would try again for ever."""
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        raise sqlite3.OperationalError("another program has locked the input")


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    """In lower case. Empty if there is no such table."""
    return [name for (name,) in database.execute("select lower(name) from pragma_table_info(?)", [table])]


def check_whole(path: Path) -> None:
    """The header counts the pages, and says by two equal counters that it is up to date."""
    with path.open("rb") as file:
        head = file.read(100).ljust(100, b"\0")
    if not head.startswith(b"SQLite format 3\0"):
        raise GeoprojError(f"{path} is damaged or cut short: it does not begin as an SQLite database does")
    page, changes, pages, valid_for = struct.unpack(">16xH6xII60xI4x", head)
    page, size = {0: 512, 1: 1 << 16}.get(page, page), path.stat().st_size
    needed = page * (pages if pages and changes == valid_for else -(-size // page))
    if size < needed and not _has_log(path):
        raise GeoprojError(f"{path} is cut short: its header gives {needed:,} bytes")


def is_geopackage(path: Path) -> bool:
    """Not all writers mark one in its header."""
    with reading(path) as database:
        return bool(columns_of(database, "gpkg_contents"))


def parts(path: Path) -> list[str]:
    with reading(path) as database:
        layers = {name.lower() for (name,) in database.execute("select table_name from gpkg_contents")}
        names = database.execute("select type, name from sqlite_master where type in ('table', 'view')").fetchall()
    return [
        f"the {'layer' if name.lower() in layers else kind} {name!r}"
        for kind, name in names
        if name.lower() in layers or not STANDARD_NAMES.match(name)
    ]
