"""From the names and functions in `data.features` to columns of numbers."""

import pkgutil
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.networks.attributes import attribute
from contextlogit.networks.candidates import Candidates, Feature, Moments, Past
from contextlogit.networks.events import Events
from contextlogit.networks.library import GROUPS, LIBRARY, built_in, members

Wanted = Sequence[str | Callable[..., np.ndarray]]

BATCH_ROWS = 60_000  # A feature's scratch arrays then stay in the processor's cache.


def imported(wanted: Wanted) -> list[str | Callable[..., np.ndarray]]:
    """`wanted`, with each `module:function` replaced by that function. Never call this on a saved file's names."""
    found = []
    for each in [wanted] if isinstance(wanted, str) else wanted:
        if isinstance(each, str) and re.fullmatch(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*", each):
            try:
                each = pkgutil.resolve_name(each)
            except (ImportError, AttributeError) as error:
                raise ContextLogitError(
                    f"Cannot load the feature {each}: {error}. Its module must be installed, or on PYTHONPATH."
                ) from None
        found.append(each)
    return found


def resolve(wanted: Wanted, events: Events, closures: bool = False, key: str = "features") -> dict[str, Feature]:
    """The features by name. `wanted` holds names of features, names of groups, and functions."""
    features: dict[str, Feature] = {}
    for each in wanted:
        if callable(each):
            name = name_of(each)
            if features.get(name, each) is not each or _named(name, events):
                raise ContextLogitError(f"Two of data.{key} could be called {name!r}. Rename your function.")
            features[name] = each
            continue
        for name in members(each, events, closures, key == "controls") if each in GROUPS else [each]:
            if (feature := _named(name, events)) is None:
                reading = [] if events.attributes is None else events.attributes.attrs["reading"]
                problem = (
                    f"There is no feature {name!r} for data.{key}. {suggest(name, _known(events))} A decayed count is "
                    "named like pair_weight_6h, an attribute needs data.node_table, and your own is module:function."
                )
                raise ContextLogitError(" ".join([problem, *reading]))
            features.setdefault(name, feature)
    return features


def schema(
    kind: str, events: Events, features: Mapping[str, Feature], controls: Mapping[str, Feature]
) -> dict[str, Any]:
    """What a saved model needs to make such sets again. It holds the names of a user's functions, not their homes."""
    return {
        "network": {
            "kind": kind,
            "features": list(features),
            "controls": list(controls),
            "own": [name for name in {**features, **controls} if _named(name, events) is None],
            "directed": bool(events.directed),
            "bipartite": events.bipartite,
            "self_loops": events.loops is None,
            "has_node_table": events.attributes is not None,
        }
    }


def name_of(feature: Callable[..., np.ndarray]) -> str:
    if not (name := getattr(feature, "__name__", "")).isidentifier():
        raise ContextLogitError(f"A feature goes by its function's name, so write it with def (got {feature!r:.60}).")
    return name


def fill_sets(
    columns: Sequence[np.ndarray] | np.ndarray,
    features: Mapping[str, Feature],
    past: Past,
    moments: Moments,
    ptr: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """`fill`, for any number of sets: a batch of them at a time."""
    cuts = np.unique([*ptr.searchsorted(np.arange(0, ptr[-1], BATCH_ROWS)), len(ptr) - 1]).tolist()
    for first, last in pairwise(cuts):
        span = slice(ptr[first], ptr[last])
        batch = moments.take(slice(first, last)), ptr[first : last + 1] - ptr[first], nodes[span].astype(np.int32)
        fill([column[span] for column in columns], features, Candidates(past, *batch))


def fill(columns: Sequence[np.ndarray] | np.ndarray, features: Mapping[str, Feature], rows: Candidates) -> None:
    """Write each feature of the rows into its column."""
    for column, (name, feature) in zip(columns, features.items(), strict=True):
        values = np.asarray(feature(rows))
        if values.shape != (len(rows),) or values.dtype.kind not in "biuf":
            raise ContextLogitError(
                f"The feature {name} must give a number for each of {len(rows):,} rows "
                f"(got {values.dtype} of shape {values.shape})."
            )
        column[:] = values
        if built_in(name) is None and not (finite := np.isfinite(column)).all():
            raise ContextLogitError(
                f"The feature {name} must be finite (got {values[finite.argmin()]} for the node "
                f"{rows.id[finite.argmin()]}). Fill in the node table, or allow for a wait() of infinity."
            )


def _known(events: Events) -> list[str]:
    columns = [] if events.attributes is None else list(events.attributes)
    return [*GROUPS, *LIBRARY, *(prefix + column for prefix in ("", "same_", "gap_") for column in columns)]


def _named(name: str, events: Events) -> Feature | None:
    if feature := built_in(name):
        if events.attributes is not None and name in events.attributes:
            raise ContextLogitError(
                f"{name!r} is both a built-in feature and a column of data.node_table. Rename the column."
            )
        return feature
    return attribute(name, events)
