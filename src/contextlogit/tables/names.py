"""What to call each feature for a reader. A feature's own name has to be typed in a shell, and so says less."""

from collections.abc import Mapping
from typing import Any

from contextlogit.tables.features import Feature, column_features, features_of, unique_names
from contextlogit.tables.layout import Coding, Layout, from_schema


def readable_names(schema: Mapping[str, Any] | None) -> dict[str, str]:
    """By the name of each feature and control, such as `brand: B against A` for `brand_B`.

    `schema` is a model's, or that of the sets' origin. Data that is no table has none, so use `.get(name, name)`.
    """
    if not schema or "layout" not in schema:
        return {}
    layout, coding = from_schema(schema)
    # A trait is named as the plain column would be, even where only `data.by_item` uses it.
    plain = [each for column in (*layout.by_item, *layout.controls) for each in column_features(column, coding)]
    controls = [each for column in layout.controls for each in column_features(column, coding)]
    constants = [Feature(None, label=label) for label in coding.labels if coding.looked_up and label != coding.base]
    named = [
        *zip(unique_names(plain), plain, strict=True),
        *zip(coding.control_names, controls, strict=False),
        *zip(unique_names(constants), constants, strict=True),
        *zip(coding.feature_names, features_of(layout, coding), strict=False),
    ]
    return {name: _readable(feature, layout, coding) for name, feature in named}


def _readable(feature: Feature, layout: Layout, coding: Coding) -> str:
    column, category, label = feature.column, feature.category, feature.label
    if column is None:
        if label is None:
            return f"{layout.outside} (choosing nothing)"
        return f"{layout.item or 'item'}: {label} against {coding.base}"
    text = column
    if category is not None:
        base = next(each for each in coding.categories[column] if each != coding.implied.get(column))
        text = f"{column}: {category}" if category == base else f"{column}: {category} against {base}"
    if label is None:
        return text
    if column not in coding.same_in_set:
        return f"{text}, for {label}"
    base = str(coding.base if layout.outside is None else layout.outside)
    return f"{column}: {label} against {base}" if category is None else f"{text}, for {label} against {base}"
