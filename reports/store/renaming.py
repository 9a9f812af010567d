"""Renames that outlast a reader. Windows refuses one while any program has the file open."""

from pathlib import Path

from nightfit.store import despite_refusals

# Virus scanners, indexers and browsers let go within a second or two.
DELAYS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)


def replace_file(source: Path, target: Path) -> None:
    """Put a file in the place of another, trying again while that is refused."""
    despite_refusals(lambda: source.replace(target), DELAYS)


def rename_folder(source: Path, target: Path) -> bool:
    """Rename a folder, trying again while that is refused. False if the name is taken."""

    def attempt() -> bool:
        try:
            source.rename(target)
        except OSError:
            if target.exists():  # each system has an error of its own for that
                return False
            raise
        return True

    return despite_refusals(attempt, DELAYS)
