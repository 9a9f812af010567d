"""Loads any columns of a source as text, beside the typed ones that its inputs use."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.config.columns import ColumnPlan
from flows.extract.cache import Chunk, ChunkCache, DamagedEntryError
from flows.extract.chunks import ReadSettings


def load_texts(
    folder: Path,
    reading: ReadSettings,
    chunks: Sequence[Chunk],
    columns: Sequence[str],
    verbatim: bool = False,
) -> pa.Table:
    """Load columns as text, row for row with these chunks. One that no file has is left out."""
    plan = ColumnPlan(labels=tuple(columns), verbatim=verbatim)
    try:
        return _load_texts(folder, reading, chunks, plan)
    except DamagedEntryError:
        shutil.rmtree(folder, ignore_errors=True)
        return _load_texts(folder, reading, chunks, plan)


def _load_texts(
    folder: Path, reading: ReadSettings, chunks: Sequence[Chunk], plan: ColumnPlan
) -> pa.Table:
    columns = plan.labels
    plain = reading.source.model_copy(update={"date": (), "dates": {}, "columns": {}})
    cache = ChunkCache(folder, replace(reading, source=plain, wanted=plan))
    tables, absent = [], set(columns)
    for file in dict.fromkeys(chunk.file for chunk in chunks):
        rows = np.concatenate(
            [chunk.load(["row"])["row"] for chunk in chunks if chunk.file == file]
        )
        others = cache.chunks(file)
        table = pa.concat_tables(
            [chunk.load(["row", *(f"label|{name}" for name in columns)]) for chunk in others]
        )
        absent &= {name for chunk in others for name in chunk.info.absent}
        tables.append(table.take(pc.index_in(rows, table["row"].combine_chunks())))
    cache.forget_all_but(chunk.file for chunk in chunks)
    joined = pa.concat_tables(tables)
    return pa.table({name: joined[f"label|{name}"] for name in columns if name not in absent})
