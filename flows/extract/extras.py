"""Columns that no input uses: for suggesting a split, and for the user's own suite."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from checks.heterogeneity import MOST_LEVELS
from checks.labels import Labels
from flows.extract.cache import DamagedEntryError, Piece, PieceCache
from flows.extract.formats import catalogue
from flows.extract.formats.batch import Request, column_key
from flows.extract.pieces import Recipe
from flows.extract.values.column import as_text
from flows.extract.values.labels import merge_labels
from flows.extract.wanted import Wanted, in_file
from nightfit.errors import SourceError

ROWS_FOR_HINTS = 20_000
LARGEST_FILE_FOR_HINTS = 32 << 20  # a larger one is not read a second time just for advice
MOST_CANDIDATES = 30
ROWS_EXAMINED, HEAD_BYTES = 2000, 1 << 20


def load_texts(
    folder: Path, recipe: Recipe, pieces: Sequence[Piece], columns: Sequence[str]
) -> pa.Table:
    """The columns as text, row for row with these pieces. One that no file has is left out."""
    try:
        return _load_texts(folder, recipe, pieces, columns)
    except DamagedEntryError:
        shutil.rmtree(folder, ignore_errors=True)
        return _load_texts(folder, recipe, pieces, columns)


def _load_texts(
    folder: Path, recipe: Recipe, pieces: Sequence[Piece], columns: Sequence[str]
) -> pa.Table:
    plain = recipe.source.model_copy(update={"date": (), "dates": {}, "columns": {}})
    cache = PieceCache(folder, replace(recipe, source=plain, wanted=Wanted(labels=tuple(columns))))
    tables, absent = [], set(columns)
    for file in dict.fromkeys(piece.file for piece in pieces):
        wanted = np.concatenate(
            [piece.load(["row"])["row"] for piece in pieces if piece.file == file]
        )
        others = cache.pieces(file)
        table = pa.concat_tables(
            [piece.load(["row", *(f"label|{name}" for name in columns)]) for piece in others]
        )
        absent &= {name for piece in others for name in piece.info.absent}
        tables.append(table.take(pc.index_in(wanted, table["row"].combine_chunks())))
    cache.forget_all_but(piece.file for piece in pieces)
    joined = pa.concat_tables(tables)
    return pa.table({name: joined[f"label|{name}"] for name in columns if name not in absent})


def find_hints(folder: Path, recipe: Recipe, pieces: Sequence[Piece]) -> dict[str, Labels]:
    """Unused columns of few levels, for the last rows of these pieces."""
    sizes = np.cumsum([piece.info.rows for piece in reversed(pieces)])
    last = pieces[max(len(pieces) - 1 - int(np.searchsorted(sizes, ROWS_FOR_HINTS)), 0) :]
    if (
        not last
        or sum(file.size for file in {piece.file for piece in last}) > LARGEST_FILE_FOR_HINTS
    ):
        return {}
    with suppress(SourceError):
        if names := _candidates(recipe, last[-1]):
            texts = load_texts(folder, recipe, last, names)
            return {
                name: merge_labels(texts[name].fill_null("").chunks) for name in texts.column_names
            }
    return {}


def _candidates(recipe: Recipe, piece: Piece) -> list[str]:
    used = {column_key(in_file(recipe.source, name)) for name in recipe.columns}
    if all(column_key(name) in used for name in piece.info.header):
        return []
    head = next(catalogue.read(Request(piece.file, recipe.source, block=HEAD_BYTES))).table[
        :ROWS_EXAMINED
    ]
    few = min(MOST_LEVELS, len(head) // 4)
    names = [name for name in head.column_names if column_key(name) not in used]
    return [
        name for name in names if 2 <= len(pc.unique(as_text(head[name].combine_chunks()))) <= few
    ][:MOST_CANDIDATES]
