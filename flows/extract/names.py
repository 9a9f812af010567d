"""Which files in a folder or archive are logs, and in what order they come."""

import re
import zipfile

_NOT_LOGS = (".", "_", "~$")  # hidden files, markers such as _SUCCESS, and Excel's lock files


def is_log_name(relative_path: str) -> bool:
    return not any(part.startswith(_NOT_LOGS) for part in relative_path.split("/"))


def natural_order(name: str) -> list[tuple[int, str]]:
    """So that day 10 comes after day 9."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)
    ]


def zip_members(archive: zipfile.ZipFile) -> list[str]:
    names = (name for name in archive.namelist() if not name.endswith("/") and is_log_name(name))
    return sorted(names, key=natural_order)


def holds_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))
