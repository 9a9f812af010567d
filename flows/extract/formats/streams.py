"""A file's bytes: decompressed, within limits, and as UTF-8 where it is text."""

import codecs
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import IO, Any

import pyarrow as pa

from flows.extract import limits
from flows.extract.files import LogFile
from flows.support.log_names import holds_workbook, zip_members
from nightfit.errors import SourceError, TransientError

BLOCK = 16 << 20
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def blocks(file: LogFile, size: int = BLOCK) -> Iterator[bytes]:
    """Yield a file's bytes in blocks, decompressed if its content says so.

    Raise TransientError if the compressed data stop short, and SourceError if they are damaged or
    grow past the limit.
    """
    with file.path.open("rb") as raw:
        stream = _decompressing(file, raw)
        left = file.size if stream is raw else allowed_size(file)
        try:
            while block := stream.read(min(size, left + (stream is not raw))):
                if (left := left - len(block)) < 0:
                    raise too_large(file, allowed_size(file))
                yield block
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            if getattr(error, "errno", None):
                raise
            if isinstance(error, EOFError) or "runcated" in str(error):
                raise TransientError(
                    f"{file.name} stops in the middle of its compressed data. It may still be "
                    "being written; if not, export it again."
                ) from None
            raise SourceError(f"{file.name} is damaged ({error}). Export it again.") from None


def is_workbook(file: LogFile) -> bool:
    """Whether a zip file is a workbook. One that cannot be opened goes by its name."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(file.path) as archive:
        return holds_workbook(archive)
    return file.name.lower().endswith((".xlsx", ".xlsm"))


def allowed_size(file: LogFile) -> int:
    """Return the most bytes that a compressed file may decompress to."""
    grown = max(limits.FREE_DECOMPRESSED_BYTES, limits.MOST_EXPANSION * file.size)
    return min(grown, limits.MOST_DECOMPRESSED_BYTES)


def too_large(file: LogFile, limit: int) -> SourceError:
    """Build the error for a file that decompresses past its limit."""
    return SourceError(
        f"{file.name} decompresses to more than {limit >> 20:,} MiB, the limit for a file of its "
        "size. If it is a real log, store it as plain CSV."
    )


def _decompressing(file: LogFile, raw: IO[bytes]) -> Any:
    magic = raw.read(6)
    raw.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.CompressedInputStream(raw, "zstd")
    if magic.startswith(b"BZh") and magic[3:4].isdigit():
        return pa.CompressedInputStream(raw, "bz2")
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(raw)
    if magic.startswith(b"PK\x03\x04"):
        try:
            archive = zipfile.ZipFile(raw)
            return archive.open(file.member or zip_members(archive)[0])
        except (zipfile.BadZipFile, IndexError, RuntimeError, NotImplementedError) as error:
            raise SourceError(f"{file.name} cannot be unzipped ({error}).") from None
    return raw


def lines_in_blocks(file: LogFile, encoding: str | None, size: int = BLOCK) -> Iterator[bytes]:
    """Yield a file's text in blocks that end at a line end, except perhaps the last.

    The text is UTF-8, or an unmarked code page. Raise SourceError if a line is over the limit.
    """
    rest = b""
    for block in transcoded(file, encoding, size):
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        if len(rest) + (block.find(b"\n") if end else len(block)) > limits.LONGEST_LINE:
            raise SourceError(
                f"{file.name} has a line of more than {limits.LONGEST_LINE >> 20} MiB, which is "
                "the limit. Check that it is a log with one record to a line."
            )
        if end:
            yield rest + memoryview(block)[:end] if rest else block[:end]
            rest = block[end:]
        else:
            rest += block
    if rest:
        yield rest


def transcoded(file: LogFile, encoding: str | None, size: int) -> Iterator[bytes]:
    """Yield a file's text in blocks, as UTF-8 or an unmarked code page."""
    stream = blocks(file, size)
    first = next(stream, b"")
    if first.startswith(codecs.BOM_UTF8):
        first, encoding = first.removeprefix(codecs.BOM_UTF8), None
    else:
        encoding = _marked_encoding(first) or encoding
    if encoding in (None, "utf-8"):
        yield from chain([first], stream)
        return
    decoder = codecs.getincrementaldecoder(str(encoding))()
    try:
        for block in chain([first], stream):
            yield decoder.decode(block).encode()
    except UnicodeError as error:
        raise SourceError(f"{file.name} is not {encoding} ({error}). Set its encoding.") from None


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BOMS:
        if start.startswith(mark):
            return encoding
    head = start[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if (
            len(high_bytes) > 1
            and high_bytes.count(0) > 0.7 * len(high_bytes)
            and head.strip(b"\0")
        ):
            return encoding
    return None


def decode(content: bytes) -> tuple[str, bool]:
    """Decode bytes as UTF-8, or else as Windows-1252; also return whether that was needed."""
    try:
        return content.decode(), False
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data":  # cut short in the middle of a character
            return content.decode(errors="replace"), False
    return "".join(map(_decode_line, content.splitlines(keepends=True))), True


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")
