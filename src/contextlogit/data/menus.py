"""Which rows show the same item: those whose labels and attributes are the same."""

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import Roles


def item_keys(choices: ChoiceSets, roles: Roles, stored: np.ndarray) -> np.ndarray:
    """A 64-bit hash for each of the `stored` rows. Its sum over a set is a hash of the menu, in whatever order.

    A chooser's traits are no part of an item.
    """
    columns, codes = choices.columns.numpy(), label_codes(choices)
    keys = pd.util.hash_array(np.ones(len(stored)) if codes is None else codes[stored] + 1.0)
    marks = [[place] for place in (*roles.constants, roles.outside) if place is not None and codes is None]
    for places in [*roles.attributes.values(), *marks]:
        values = sum(columns[place, stored].astype(float) for place in places) + 0.0  # Adding zero makes -0.0 into 0.0.
        keys = pd.util.hash_array(3 * keys + pd.util.hash_array(values))
    return keys


def label_codes(choices: ChoiceSets) -> np.ndarray | None:
    labels = choices.labels
    return None if labels is None or labels.item_names is None else labels.item_codes
