"""Joins the chunks that a window needs into one table."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from flows.config.columns import ColumnPlan
from flows.extract.cache import Chunk
from flows.extract.table import Table
from flows.extract.values.column import DAY, Column
from flows.extract.values.labels import merge_labels
from modeling.labels import Labels


def assemble(chunks: Sequence[Chunk], plan: ColumnPlan, order: str, threads: int) -> Table:
    """Load the chunks into one table, reading dates in the given day and month `order`."""
    starts = np.cumsum([0, *(chunk.info.rows for chunk in chunks)]).tolist()
    size = starts[-1]
    rows = np.empty(size, np.uint32)
    timestamps = {name: _empty(size, np.int64) for name in plan.timestamps}
    numbers = {name: _empty(size, np.float64) for name in plan.numbers}
    keys = {name: np.empty(size, np.uint64) for name in plan.keys}
    text_names = list(dict.fromkeys(("", *plan.timestamps, *plan.numbers)))

    def fill(index: int) -> pa.Table:
        chunk = chunks[index]
        used = chunk.info.order_used(order)
        typed = {f"clock|{used}|{name}": column for name, column in timestamps.items()}
        typed |= {f"number|{name}": column for name, column in numbers.items()}
        arrays = {"row": rows} | {f"key|{name}": array for name, array in keys.items()}
        for key, column in typed.items():
            arrays |= {key: column.values, f"state|{key}": column.states}
        kept = [
            *(f"label|{name}" for name in plan.labels),
            *(f"text|{name}" for name in text_names),
        ]
        loaded = chunk.load([*arrays, *kept])
        for key, array in arrays.items():
            array[starts[index] : starts[index + 1]] = loaded[key].to_numpy()
        return loaded.select(kept)

    with ThreadPoolExecutor(threads) as pool:
        rest = list(pool.map(fill, range(len(chunks))))
    _lay_end_to_end(chunks, starts, list(timestamps.values()))
    names = list(dict.fromkeys(chunk.file.name for chunk in chunks))
    code_of = {name: code for code, name in enumerate(names)}
    codes = np.array(
        [code_of[chunk.file.name] for chunk in chunks], np.min_scalar_type(-len(names) - 1)
    )

    def arrays_of(key: str) -> list[pa.Array]:
        return [array for table in rest for array in table[key].chunks]

    return Table(
        files=Labels(np.repeat(codes, np.diff(starts)), tuple(names)),
        rows=rows,
        timestamps=timestamps,
        numbers=numbers,
        labels={name: merge_labels(arrays_of(f"label|{name}")) for name in plan.labels},
        keys=keys,
        texts={name: _texts(arrays_of(f"text|{name}")) for name in text_names},
        duplicate=np.zeros(size, bool),
    )


def _empty(size: int, dtype: type) -> Column:
    return Column(np.empty(size, dtype), np.empty(size, np.uint8))


def _texts(arrays: list[pa.Array]) -> pa.ChunkedArray:
    """Join arrays of text. Most are all null, and those share one buffer."""
    nothing = pa.nulls(max(map(len, arrays), default=0), pa.string())
    shared = [
        nothing[: len(array)] if array.null_count == len(array) else array for array in arrays
    ]
    return pa.chunked_array(shared, pa.string())


def _lay_end_to_end(chunks: Sequence[Chunk], starts: list[int], timestamps: list[Column]) -> None:
    """Move each chunk of an undated log past the one before; all begin on the same made-up day."""
    days = 0
    for index, chunk in enumerate(chunks):
        if chunk.info.undated:
            for timestamp in timestamps:
                timestamp.values[starts[index] : starts[index + 1]] += days * DAY
            days += len(next(iter(chunk.info.days.values())))
