"""Reads a store, on disk or at a URL, and checks what it reads. Needs only the standard library."""

import hashlib
import json
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, unquote, urlsplit

from nightfit.errors import DamagedError, StoreError

T = TypeVar("T")
FORMAT = 2  # the newest that can be read
FIRST_FORMAT = 1  # a file is written in the oldest format that holds it, so old clients read on
LATEST, PARAMETERS, MANIFEST = "latest.json", "parameters.json", "manifest.json"
REPLICATES = "replicates.json"
HTTP_TIMEOUT_SECONDS = 60
READ_DELAYS = (0.05, 0.2, 0.5)  # Windows refuses to open a file in the moment that it is replaced
_REMEDY = "Run `nightfit verify`; the next `nightfit run` publishes a sound release."


def release_folder(version: int) -> str:
    """The path of a release within its store."""
    return f"releases/{version:06d}"


def without_secrets(url: str) -> str:
    """A URL as it may be shown: with no user, password or query."""
    if "://" not in url:
        return url
    return re.sub(r"\?[^/]*=.*", "", re.sub(r"://[^/]*@", "://", url))


def _local_path(location: str) -> str:
    """The path that a file URL names, with its drive or server. Anything else is left as it is."""
    if not location.startswith("file://"):
        return location
    host, slash, path = unquote(location.removeprefix("file://")).partition("/")
    if host in ("", "localhost"):
        return path if re.match(r"[A-Za-z]:", path) else slash + path
    is_server = os.name == "nt" and not host.endswith(":")
    return f"{'//' * is_server}{host}{slash}{path}"


def despite_refusals(action: Callable[[], T], delays: Iterable[float]) -> T:
    """Do something to a file, and try again after each delay while permission is refused."""
    for delay in delays:
        try:
            return action()
        except PermissionError:
            time.sleep(delay)
    return action()


class StoreReader:
    """Reads the files of a store from a folder, an HTTP address or an fsspec URL."""

    def __init__(
        self, location: str | os.PathLike[str], options: Mapping[str, Any] | None = None
    ) -> None:
        self.location = _local_path(os.fspath(location))
        self.name = without_secrets(self.location)
        self.options = dict(options or {})

    def read(self, path: str) -> bytes | None:
        """The file's content, or None if it does not exist."""
        try:
            if "://" not in self.location:
                return despite_refusals(Path(self.location, path).read_bytes, READ_DELAYS)
            if self.location.startswith(("http://", "https://")):
                return self._over_http(path)
            filesystem, root = self.filesystem()
            return bytes(filesystem.cat_file(f"{root}/{path}"))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except StoreError:
            raise
        except Exception as error:  # each remote file system has errors of its own
            reason = str(error).replace(self.location, self.name)
            raise StoreError(f"{self.name}: {path} cannot be read ({reason}).") from None

    def filesystem(self) -> tuple[Any, str]:
        """The store's fsspec file system and root. Raises StoreError if the driver is absent."""
        try:
            import fsspec

            options = {"use_listings_cache": False, **self.options}
            filesystem, root = fsspec.core.url_to_fs(self.location, **options)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"{self.name} needs fsspec and its driver, such as s3fs for S3 ({error})."
            ) from None
        return filesystem, root.rstrip("/")

    def _over_http(self, path: str) -> bytes | None:
        from urllib import error, request

        base, mark, query = self.location.partition("?")
        headers = {"Cache-Control": "no-cache"}
        url = quote(f"{base.rstrip('/')}/{path}{mark}{query}", safe="%/:?#[]@!$&'()*+,;=")
        private = self.options.get("headers", {})

        class OwnOrigin(request.BaseHandler):
            """Adds the private headers to every request for the store's own origin."""

            def http_request(self, asked: request.Request) -> request.Request:
                if urlsplit(asked.full_url)[:2] == urlsplit(url)[:2]:
                    for name, value in private.items():
                        asked.add_unredirected_header(name, value)
                return asked

            https_request = http_request

        asked = request.Request(url, headers=headers)
        try:
            with request.build_opener(OwnOrigin).open(
                asked, timeout=HTTP_TIMEOUT_SECONDS
            ) as response:
                return bytes(response.read())
        except error.HTTPError as refusal:
            if refusal.code == 404:
                return None
            raise

    def latest_version(self) -> int | None:
        """The version that latest.json names, or None if nothing has been published."""
        content = self.read(LATEST)
        if content is None:
            return None
        version = self._parse(LATEST, content).get("version")
        if not isinstance(version, int):
            raise DamagedError(f"{self.name}: {LATEST} names no version. {_REMEDY}")
        return version

    def manifest(self, version: int) -> dict[str, Any]:
        """A release's manifest. Raises DamagedError if it is absent or lists no files."""
        path = f"{release_folder(version)}/{MANIFEST}"
        if (content := self.read(path)) is None:
            raise DamagedError(
                f"{self.name} has no release {version}. `nightfit history` lists those it has."
            )
        manifest = self._parse(path, content)
        if not isinstance(manifest.get("files"), dict):
            raise DamagedError(f"{self.name}: {path} lists no files. {_REMEDY}")
        return manifest

    def checked(self, version: int, name: str, manifest: Mapping[str, Any] | None = None) -> bytes:
        """The content of a release's file. Raises DamagedError unless it matches its hash."""
        hashes = (manifest or self.manifest(version))["files"]
        path = f"{release_folder(version)}/{name}"
        if (content := self.read(path)) is None:
            raise DamagedError(f"{self.name}: {path} is missing. {_REMEDY}")
        if hashlib.sha256(content).hexdigest() != hashes.get(name):
            self._refuse_newer(path, content)
            raise DamagedError(f"{self.name}: {path} does not match its hash. {_REMEDY}")
        return content

    def document(self, version: int, name: str = PARAMETERS) -> dict[str, Any]:
        """A JSON file of a release, checked against its hash and parsed."""
        return self._parse(f"{release_folder(version)}/{name}", self.checked(version, name))

    def _parse(self, path: str, content: bytes) -> dict[str, Any]:
        document = self._refuse_newer(path, content)
        if document is None:
            raise DamagedError(f"{self.name}: {path} is damaged. {_REMEDY}")
        return document

    def _refuse_newer(self, path: str, content: bytes) -> dict[str, Any] | None:
        """Parse a document, or give None if it is not one. Raises StoreError for a newer format."""
        try:
            document = json.loads(content)
        except (ValueError, RecursionError):
            return None
        if not isinstance(document, dict) or not isinstance(document.get("format"), int):
            return None
        if document["format"] > FORMAT:
            raise StoreError(
                f"{self.name}: {path} is in format {document['format']}, which is newer than "
                f"format {FORMAT}, the newest that this nightfit knows. Upgrade nightfit."
            )
        return document
