"""Values that can be fitted, but would make any claim about context unsafe. `data.checked` waives each doubt."""

import re

import numpy as np

from contextlogit.errors import first_few
from contextlogit.reading.table import Table

# Surveys write 99, 998 or 777 for "missing", and loggers the largest number that fits.
_CODE = re.compile(r"9+[5-8]?(\.9+)?|8{2,}|7{2,}|6{3,}|3276[78]|65535|214748364[78]|4294967295")
_NEGATIVE_CODES = (-1, -2, -7, -8, -9)
_MOST_CODES = 5
_FEW_LEVELS = 10  # With fewer distinct values, a column may be the levels of a design.
_SAMPLE_ROWS = 100_000
_MANY_REPEATS = 20
_LARGE_WEIGHT = 90


def code_doubts(
    table: Table, column: str, values: np.ndarray, order: np.ndarray | slice, checked: list[str]
) -> list[str]:
    """`values` are the column's on the rows that `order` picks. A derived column is judged by its inputs too."""
    inputs = {name: amounts[order] for name, amounts in table.origins.get(column, {}).items()}
    if column in checked:
        return []
    for name, amounts in [*inputs.items(), *[(column, values)] * inputs.keys().isdisjoint(checked)]:
        finite = amounts if amounts is values else amounts[np.isfinite(amounts)]
        if name not in checked and len(finite) and (codes := missing_codes(finite)):
            coded = np.isin(amounts, codes)
            row, rest = np.arange(len(table.frame))[order][coded.argmax()], finite[~np.isin(finite, codes)]
            return [
                f"Column {name!r} holds {first_few(f'{code:.15g}' for code in codes)}, apart from its other values "
                f"({rest.min():g} to {rest.max():g}); the first is in {table.where(column, row)}. That may be a code "
                f'for "missing", and it can drive the whole fit. Mend those cells or remove their sets; if the '
                f"values are real, add {name!r} to data.checked."
            ]
    return []


def missing_codes(values: np.ndarray) -> list[float]:
    """The highest or lowest values, if they look like codes and lie apart from the rest."""
    if len(values) > 2 * _SAMPLE_ROWS:  # The middle matters only for its rough shape.
        sample = values[:: len(values) // _SAMPLE_ROWS]
        low, high = np.quantile(sample, [0.001, 0.999])
        values = np.concatenate([sample, values[(values < low) | (values > high)]])
    distinct, counts = np.unique(values, return_counts=True)
    below, above = _leading_codes(distinct), _leading_codes(distinct[::-1])
    found: list[float] = []
    for sign, skipped in ((1, below), (-1, above)):
        # Turned so that the end in question is on top, and without what may be codes at the other end.
        skipped = max(0, min(skipped, len(distinct) - 4))
        levels, times = (sign * distinct)[::sign][skipped:], counts[::sign][skipped:]
        for count in range(min(_MOST_CODES, len(levels) - 2), 0, -1):
            if _stand_apart(levels, times, count, sign):
                found += (sign * levels[-count:]).tolist()
                break
    return sorted(found)


def _is_code(value: float) -> bool:
    return value in _NEGATIVE_CODES or _CODE.fullmatch(f"{abs(value):.15g}") is not None


def _leading_codes(levels: np.ndarray) -> int:
    """How many of the first levels look like codes that are too large to be ordinary values."""
    return int(np.cumprod([_is_code(each) and abs(each) > 50 for each in levels[:_MOST_CODES]]).sum())


def _stand_apart(levels: np.ndarray, times: np.ndarray, count: int, sign: int) -> bool:
    """Whether the top `count` of these sorted values, each seen so many `times`, are no measurements."""
    top, rest = levels[-count:], levels[:-count]
    gap, seen = (top[0] - rest[-1]) / (rest[-1] - rest[0]), times[-count:].sum()
    if not all(_is_code(sign * each) for each in top):
        return gap > 50 and len(rest) >= 5 and seen < 0.1 * times.sum()
    few = len(rest) < _FEW_LEVELS
    if np.mean([f"{each:.15g}".endswith("9") for each in rest[-20:]]) > 0.5:  # Prices such as 19, 49 and 99.
        return gap > 10
    if few and seen > 0.6 * count * times.sum() / len(levels):  # As common as a level of a design would be.
        return gap > 5
    if sign < 0 and rest[-1] <= 0 < top[0]:  # The only negative values.
        running_on = rest[-1] == 0 and np.array_equal(top, np.arange(1, count + 1))
        return not running_on or (count == 1 and not few and seen > 1)
    if few and rest[0] in (0, 1) and (np.diff(rest) == 1).all() and times[-count - 1] > 0.02 * times.sum():
        return top[0] - rest[-1] >= 2  # A scale from 1 to 7, and a 9.
    return gap > (2 if few or seen == 1 else 0.5)


def weight_code_doubts(column: str, weights: np.ndarray) -> list[str]:
    """Counts have long tails, so only a large value that is spelt like a code is doubted."""
    if not (codes := [code for code in missing_codes(weights) if code > _LARGE_WEIGHT and _is_code(code)]):
        return []
    return [
        f'Column {column!r} holds {codes[0]:.15g}, far above its other weights. That may be a code for "missing", and '
        f"those sets outweigh the rest. Mend or remove them; if the weights are real, add {column!r} to data.checked."
    ]


def weight_doubts(column: str, weights: np.ndarray, columns: np.ndarray, ptr: np.ndarray) -> list[str]:
    """Frequency weights that are no counts. Errors shrink with the weights' sum, so every test would fire."""
    if (fractional := np.abs(weights - weights.round()) > 1e-9).any():
        problem = f"holds {weights[fractional.argmax()]:g}, which is no count"
    elif (usual := np.median(weights)) >= _MANY_REPEATS and not _sets_recur(columns, ptr):
        problem = f"says that about {usual:,.0f} people met each set and all chose alike"
    else:
        return []
    return [
        f"Column {column!r} {problem}, yet data.weight_type=frequency takes a weight for a number of repeats, which "
        "makes errors and p-values wrong. For survey weights, set data.weight_type=sampling; if they do count "
        f"choices, add {column!r} to data.checked."
    ]


def _sets_recur(columns: np.ndarray, ptr: np.ndarray) -> bool:
    """In a table of counts, a set is listed once for each item that was chosen from it."""
    mixed = sum(np.sin(column.astype(float) * np.sqrt(place + 2)) for place, column in enumerate(columns))
    marks = np.add.reduceat(np.cos(mixed), ptr[:-1])
    return len(np.unique(marks.round(10))) < 0.9 * len(marks)
