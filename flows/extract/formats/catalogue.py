"""The readers by format, and how a file's format is told."""

from collections.abc import Callable, Iterator

from flows.extract.formats import delimited, parquet
from flows.extract.formats.batch import Batch, Request

READERS: dict[str, Callable[[Request], Iterator[Batch]]] = {
    "csv": delimited.read,
    "parquet": parquet.read,
}


def format_of(request: Request) -> str:
    with request.file.path.open("rb") as file:
        return request.source.format or ("parquet" if file.read(4) == b"PAR1" else "csv")


def read(request: Request) -> Iterator[Batch]:
    return READERS[format_of(request)](request)
