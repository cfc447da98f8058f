"""Files and folders at URLs, through fsspec, which is imported only when there is one."""

from __future__ import annotations

import errno
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, TypeAlias
from urllib.parse import unquote, urlsplit

from geoproj.basics.errors import GeoprojError, optional

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+]+)://")
_WEB = ("http", "https")
# In these an object appears only when its upload is complete.
_OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "az", "abfs", "memory")
# A password may hold a slash, as AWS's secrets do, but a port is no password. In abfs, a container stands before the @.
_LOGIN = re.compile(r"(?<!abfs)(?<!abfss)://([^/\s?]*|[^/\s@:\[]*:(?!\d+[/?])[^@\s]*)@")
# In the key of an object, a question mark is a character like any other unless a setting follows it.
_QUERY = re.compile(r"(?i)(https?://[^\s?]*|://[^\s?]*(?=\?[\w-]+=))\?[^\s'\"]*")
_SECRET_VARIABLES = re.compile(r"(AWS|AZURE|FSSPEC|GOOGLE|GS)_.*(KEY|KEY_ID|SECRET|TOKEN|PASSWORD|CONNECTION_STRING)")
_NETWORK_LIBRARIES = ("aiobotocore", "aiohttp", "azure", "botocore", "fsspec", "gcsfs", "google", "s3fs")
_REQUESTS_AT_ONCE = 16
_ABSENT = (400, 403, 404, 410)  # a store that may not be listed refuses a missing key, as it does a wrong signature


@dataclass(frozen=True, repr=False)
class Url:
    """With the few methods of a `Path` that jobs need. It prints without a password or a signature."""

    text: str

    def __repr__(self) -> str:
        return _LOGIN.sub("://", self.text.removesuffix(self.query), 1)

    def __truediv__(self, key: str | PurePath) -> Url:
        return Url(f"{self.text.removesuffix(self.query)}/{PurePath(key).as_posix()}{self.query}")

    @property
    def query(self) -> str:
        """With its question mark."""
        found = re.search(r"\?.*" if self.is_web else r"\?[\w-]+=.*", _LOGIN.sub("://", self.text, 1))
        return found[0] if found else ""

    @property
    def is_web(self) -> bool:
        return self.scheme in _WEB

    @property
    def is_shared(self) -> bool:
        """Whether other processes can see it."""
        return self.scheme != "memory"

    @property
    def scheme(self) -> str:
        return self.text.partition(":")[0].lower()

    @property
    def is_s3(self) -> bool:
        return self.scheme in ("s3", "s3a")

    @property
    def name(self) -> str:
        return str(self).rpartition("/")[2]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def has_secrets(self) -> bool:
        return str(self) != self.text

    def with_name(self, name: str) -> Url:
        return Url(f"{self.text.removesuffix(self.query).rpartition('/')[0]}/{name}{self.query}")

    @property
    def system(self) -> Any:
        """fsspec keeps one for each process, and each finds its own credentials."""
        fsspec = optional("fsspec", "urls")
        if self.is_s3 and self.has_secrets and not self.query.startswith("?versionId="):
            raise GeoprojError(f"cannot open {self} with credentials in its URL: put them in the environment")
        try:  # fsspec would take :: in a name for a chain of URLs
            return fsspec.core.url_to_fs(self.text.partition("::")[0], use_listings_cache=False)[0]
        except ImportError as error:
            cure = "install geoproj with the [urls] extra" if self.is_s3 or self.is_web else error
            raise ImportError(f"{self.scheme}:// needs another package: {cure}") from None
        except ValueError as error:
            raise GeoprojError(f"cannot open {self}: {error}") from None

    @property
    def key(self) -> str:
        """The name that its file system knows it by."""
        return str(optional("fsspec", "urls").core.strip_protocol(self.text))

    def is_file(self) -> bool:
        """Unlike fsspec's, this does not take a failed request for a no."""
        try:
            return bool(self.system.info(self.text)["type"] == "file")
        except FileNotFoundError as error:
            if self.is_web and getattr(error.__cause__, "status", None) not in _ABSENT:
                raise self._not_found(error) from None
            return False

    def _not_found(self, error: FileNotFoundError) -> OSError:
        """Of a web server, fsspec reports every failure as a missing file."""
        cause, status = error.__cause__, getattr(error.__cause__, "status", None)
        if not self.is_web or cause is None or status == 404:
            return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))
        return OSError(f"{self}: {f'the server answers {status}' if status else str(cause) or type(cause).__name__}")

    def is_dir(self) -> bool:
        if self.is_web:  # a web server has no listings
            return self.suffix.lower() == ".zarr"
        try:
            return bool(self.system.info(self.text)["type"] == "directory")
        except FileNotFoundError:
            return False

    def open(self) -> Any:
        """To read. Each read is one request."""
        try:
            return self.system.open(self.text, "rb", cache_type="none")
        except FileNotFoundError as error:
            raise self._not_found(error) from None

    def head(self, count: int) -> bytes:
        with self.open() as file:
            return bytes(file.read(count))

    def has_ranges(self) -> bool:
        """Whether a part of the file can be requested, which not every web server allows."""
        if not self.is_web:
            return True
        with suppress(ValueError), self.open() as file:
            file.seek(1)
            return len(file.read(1)) == 1
        return False

    def files(self) -> dict[str, int]:
        """The size of each file below a folder, by its relative name."""
        if self.has_secrets or self.is_web:
            raise GeoprojError(f"cannot list {self}: name a folder by a plain URL of its store, such as s3://")
        root = self.key + "/"
        found = self.system.find(self.text, detail=True).items()
        sizes = {key.removeprefix(root): about["size"] for key, about in found if key.startswith(root)}
        if any(key.startswith("/") or ".." in key.split("/") for key in sizes):
            raise GeoprojError(f"{self} holds a name that leads out of it: rename that")
        return {key: size for key, size in sizes.items() if key and not key.endswith("/")}  # these mark folders

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            self.system.rm_file(self.text)

    def check_writable(self) -> None:
        if self.scheme not in _OBJECT_STORES or (self.is_shared and self.text.count("/") < 3):
            raise GeoprojError(f"cannot write {self}: name a file or a key in an object store, as in s3://bucket/name")
        if self.has_secrets:
            raise GeoprojError(f"cannot write {self} with credentials in its URL: put them in the environment")


Place: TypeAlias = Path | Url


def place_of(name: str | os.PathLike[str] | Url) -> Place:
    if isinstance(name, Url):
        return name
    if not (isinstance(name, str) and _URL.match(name)):
        return Path(name)
    if name.startswith(("file://", "local://")):
        return Path(unquote(re.sub(r"^\w+://(localhost(?=/))?", "", name)))
    return url if (url := Url(name)).query else Url(name.rstrip("/"))


def as_text(name: str | os.PathLike[str]) -> str:
    """A path or a URL, as a `Request` holds it."""
    return str(place_of(name)) if os.fspath(name).startswith(("file://", "local://")) else os.fspath(name)


def head_of(place: Place, count: int) -> bytes:
    if isinstance(place, Url):
        return place.head(count)
    with place.open("rb") as file:
        return file.read(count)


def copy(source: Place, target: Place) -> None:
    """One file. Within a store, its bytes do not come here."""
    if isinstance(target, Path):
        target.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(source, Url):
            source.system.get_file(source.text, str(target))
        else:
            shutil.copyfile(source, target)
    elif isinstance(source, Url) and source.scheme == target.scheme:
        target.system.cp_file(source.text, target.text)
    elif isinstance(source, Url):
        target.system.pipe_file(target.text, source.system.cat_file(source.text))
    else:
        target.system.put_file(str(source), target.text)


def for_each(request: Callable[[Any], object], items: Iterable[Any]) -> list[Any]:
    """Several at a time. None is under way once this has returned or raised."""
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE, "geoproj-url")
    try:
        return list(pool.map(request, items))
    finally:
        pool.shutdown(cancel_futures=True)


def gdal_options(url: Url) -> dict[str, str] | None:
    """What leads GDAL to the server that fsspec uses, or None if GDAL is not to read this URL itself."""
    if (
        url.has_secrets
        or url.scheme not in ("s3", *_WEB)
        or re.search(r"[^ -~]|[ #!]" if url.is_web else "[?#!]", url.text)
    ):
        return None  # rasterio takes these characters for syntax, and GDAL does not quote the others
    if url.is_s3 and url.system.key:  # only fsspec's own settings have the credentials
        return None
    # GDAL would remember a file that is replaced later.
    options = {"CPL_VSIL_CURL_NON_CACHED": "/vsis3/:/vsicurl/"}
    if url.scheme == "s3":
        options |= {"AWS_NO_SIGN_REQUEST": "YES"} if url.system.anon else {}
        server = urlsplit(url.system.s3.meta.endpoint_url)
        if not server.netloc.endswith(".amazonaws.com"):
            options |= {"AWS_S3_ENDPOINT": server.netloc, "AWS_VIRTUAL_HOSTING": "FALSE"}
            options["AWS_HTTPS"] = "YES" if server.scheme == "https" else "NO"
    return options


@contextmanager
def failures_told(*names: Any) -> Iterator[None]:
    """If one of the names is a URL: the errors of network libraries become `OSError`, and none shows a credential."""
    urls = [url for name in names if isinstance(name, str) and isinstance(url := place_of(name), Url)]
    try:
        yield
    except Exception as error:
        if not urls:
            raise
        text = error.template if isinstance(error, GeoprojError) else str(error)
        plain, is_foreign = without_secrets(text, urls), type(error).__module__.startswith(_NETWORK_LIBRARIES)
        if isinstance(error, GeoprojError) and plain != text:
            raise GeoprojError(plain) from None
        is_unnamed = isinstance(error, OSError) and not error.filename and not any(str(url) in text for url in urls)
        if is_foreign or is_unnamed or plain != text:
            raise OSError(f"{' to '.join(map(str, urls))}: {plain or type(error).__name__}") from None
        if any(url.has_secrets for url in urls):
            raise error from None  # a traceback would show its causes
        raise


def without_secrets(text: str, urls: Iterable[Url] = ()) -> str:
    for url in urls:
        text = text.replace(url.text, str(url))
        if login := _LOGIN.search(url.text):  # libraries show it without the scheme too
            text = text.replace(f"{login[1]}@", "")
    text = _QUERY.sub(r"\1", _LOGIN.sub("://", text))
    for name, value in os.environ.items():
        if len(value) >= 8 and _SECRET_VARIABLES.fullmatch(name):
            text = text.replace(value, "***")
    return text
