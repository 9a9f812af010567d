"""Applies array arithmetic to millions of records a block at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

# A block's intermediate arrays stay in the processor's cache. Whole ones would each need fresh
# memory, which costs more than the arithmetic does.
BLOCK = 1 << 16


def blockwise(
    function: Callable[..., NDArray[Any]], dtype: DTypeLike, *arrays: NDArray[Any]
) -> NDArray[Any]:
    """The same as `function(*arrays).astype(dtype)`, where the function works element-wise."""
    result = np.empty(len(arrays[0]), dtype)
    for start in range(0, len(result), BLOCK):
        block = slice(start, start + BLOCK)
        result[block] = function(*(array[block] for array in arrays))
    return result


def stride_for(size: int, enough: int) -> int:
    """The widest step through `size` records that still meets `enough` of them, or else 1."""
    return max(1, size // enough)


def even_sample(values: NDArray[Any], enough: int) -> NDArray[Any]:
    """The values at equal steps: all of them, or from `enough` to twice as many."""
    return values[:: stride_for(len(values), enough)]


def run_starts(ascending: NDArray[Any]) -> NDArray[np.intp]:
    """The position at which each run of equal values begins."""
    changes = np.flatnonzero(ascending[1:] != ascending[:-1]) + 1
    return np.concatenate([[0], changes]) if len(ascending) else changes


def count_each(numbers: NDArray[Any], lowest: int = 0, least_length: int = 0) -> NDArray[np.intp]:
    """The same as `np.bincount(numbers - lowest, minlength=least_length)`."""
    length = int(numbers.max()) - lowest + 1 if len(numbers) else 0
    counts = np.zeros(max(length, least_length), np.intp)
    for start in range(0, len(numbers), BLOCK):
        counts += np.bincount(numbers[start : start + BLOCK] - lowest, minlength=len(counts))
    return counts
