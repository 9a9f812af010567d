"""Which files in a folder or archive are logs, and in what order they come."""

import glob
import re
import zipfile
from pathlib import Path

from nightfit.errors import SourceError

_NOT_LOGS = (".", "_", "~$")  # hidden files, markers such as _SUCCESS, and Excel's lock files


def is_log_name(relative_path: str) -> bool:
    """Whether a path may be a log: no part of it is hidden, a marker or a lock file."""
    return not any(part.startswith(_NOT_LOGS) for part in relative_path.split("/"))


def natural_order(name: str) -> list[tuple[int, str]]:
    """Return a sort key that compares digits as numbers, so that day 10 comes after day 9."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)
    ]


def zip_members(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of the logs in an archive, in natural order."""
    names = (name for name in archive.namelist() if not name.endswith("/") and is_log_name(name))
    return sorted(names, key=natural_order)


def holds_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is an Excel or OpenDocument workbook."""
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def local_files(pattern: str, folder: Path) -> dict[Path, str]:
    """Return each file that a path, glob or folder matches, with the name that reports give it.

    Raise SourceError if there is none.
    """
    if not (folder / pattern).exists():
        pattern = str(Path(pattern.replace("\\", "/")).expanduser())
    literal = (folder / pattern).exists()
    matches = [pattern] if literal else glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    names = set()
    for match in matches:
        if (folder / match).is_dir():
            inside = (path.relative_to(folder / match) for path in (folder / match).rglob("*"))
            names |= {Path(match) / path for path in inside if is_log_name(path.as_posix())}
        elif literal or not Path(match).name.startswith(("~$", "_SUCCESS")):
            names.add(Path(match))
    shown = sorted(
        (name.as_posix() for name in names if (folder / name).is_file()), key=natural_order
    )
    if not shown:
        raise SourceError(
            f"no file matches the path {pattern!r}. Paths are relative to the config file's folder."
        )
    return {(folder / name).resolve(): name for name in shown}
