"""Ids as codes, numbered in order of first appearance. Hashing millions of texts is slow, so it is avoided."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_SAMPLE_ROWS = 1_000
_LEAST = np.array([0, 0, *10 ** np.arange(1, 18)])  # The least number of each length that has no leading zero.


def factorize(values: pd.Series) -> tuple[np.ndarray, Any]:
    """Each row's code and the distinct values, as `pd.factorize` gives them with missing values kept."""
    if not isinstance(values.array, pd.arrays.ArrowStringArray) or len(values) <= _SAMPLE_ROWS:
        return pd.factorize(values, use_na_sentinel=False)
    texts, sample = values.array.__arrow_array__(), values.array[:_SAMPLE_ROWS]
    if (sample[1:] != sample[:-1]).sum() > _SAMPLE_ROWS / 2:
        return _factorize_texts(texts)
    # A set's id comes in runs, and one look at each is enough.
    runs = [pc.run_end_encode(chunk, run_end_type=pa.int64()) for chunk in texts.chunks if len(chunk)]
    codes, distinct = _factorize_texts(pa.chunked_array([each.values for each in runs]))
    lengths = [np.diff(each.run_ends.to_numpy(), prepend=0) for each in runs]
    return codes.repeat(np.concatenate(lengths)), distinct


def _factorize_texts(texts: pa.ChunkedArray) -> tuple[np.ndarray, Any]:
    if (numbers := _plain_numbers(texts)) is None:
        return pd.factorize(pd.Series(texts, dtype="str"), use_na_sentinel=False)
    codes, distinct = pd.factorize(numbers, size_hint=2**16)
    return codes, pd.Series(pa.array(distinct).cast(pa.large_string()), dtype="str")


def _plain_numbers(texts: pa.ChunkedArray) -> np.ndarray | None:
    """The texts as whole numbers, if that loses nothing: all are digits, and none is like `007`."""
    if texts.null_count or not pc.all(pc.ascii_is_decimal(texts)).as_py():
        return None
    numbers, done = np.empty(len(texts), np.int64), 0
    for chunk in filter(len, texts.chunks):
        lengths = pc.binary_length(chunk).to_numpy()
        if lengths.max() > 18:
            return None
        values = numbers[done : done + len(chunk)] = chunk.cast(pa.int64()).to_numpy()
        if (values < _LEAST[lengths]).any():
            return None
        done += len(chunk)
    return numbers


def firsts(codes: np.ndarray) -> np.ndarray:
    """Where each code first appears."""
    highest = np.maximum.accumulate(codes)
    return np.flatnonzero(np.concatenate([[True], highest[1:] != highest[:-1]]))
