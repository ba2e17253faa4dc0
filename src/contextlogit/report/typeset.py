"""The paper's tables for reading: as text cells, LaTeX and Markdown."""

from typing import Any

import pandas as pd

TITLES = {
    "evidence": "Are there context effects, once other causes are allowed for?",
    "overview": "Overview: NLL for each choice, and held-out relative rank",
    "data": "Data sets",
    "nll": "Negative log-likelihood, with the paper's likelihood-ratio tests",
    "relative_rank": "Held-out relative rank, with Wilcoxon tests",
    "effects": "Largest context effects",
    "identifiability": "Identifiability of the LCL",
    "solvers": "The DLCL's NLL by Adam, EM and Newton's method",
}
KEY = (
    "The paper's value is in brackets. * marks p < 0.001. The LCL's baseline is the MNL, and the DLCL's is mixed logit."
)

_COUNT, _P = ",.0f", "p"
# Each column's heading and format. Text has none.
_COLUMNS = {
    "data": ("Data", ""),
    "model": ("Model", ""),
    "answer": ("Answer", ""),
    "named": ("Named", ""),
    **{f"p_{name}": (f"p: {name}", _P) for name in ("mean", "attraction", "compromise", "similarity")},
    "ratio": ("The paper's ratio", _COUNT),
    "mnl": ("MNL", ".3f"),
    "lcl": ("LCL", ".3f"),
    "mixed_logit": ("Mixed logit", ".3f"),
    "dlcl": ("DLCL", ".3f"),
    "lcl_rank": ("LCL rank", ".3f"),
    "dlcl_rank": ("DLCL rank", ".3f"),
    "choices": ("Choices", _COUNT),
    "features": ("Features", _COUNT),
    "largest_set": ("Largest set", _COUNT),
    "nodes": ("Nodes", _COUNT),
    "edges": ("Edges", _COUNT),
    "baseline_nll": ("Baseline NLL", _COUNT),
    "nll": ("NLL", _COUNT),
    "statistic": ("Statistic", _COUNT),
    "df": ("df", _COUNT),
    "p_value": ("p", _P),
    "converged": ("Converged", ""),
    "baseline_rank": ("Baseline rank", ".4f"),
    "baseline_rank_sd": ("Baseline SD", ".2f"),
    "rank": ("Rank", ".4f"),
    "rank_sd": ("SD", ".2f"),
    "of": ("Set's mean of", ""),
    "on": ("Acts on", ""),
    "full": ("In the full fit", ".2f"),
    "alone": ("Alone", ".2f"),
    "p_holm": ("Full fit's p, Holm", _P),
    "note": ("Note", ""),
    "span": ("Rank", _COUNT),
    "span_needed": ("Rank needed", _COUNT),
    "affine": ("Affine rank", _COUNT),
    "affine_needed": ("Affine rank needed", _COUNT),
    "identified": ("Identified", ""),
    "adam_nll": ("Adam", _COUNT),
    "em_nll": ("EM", _COUNT),
    "em_converged": ("EM converged", ""),
    "newton_nll": ("Newton", _COUNT),
}
_HEADINGS_OF_TEXT = {heading for heading, form in _COLUMNS.values() if not form}


def worded(table: pd.DataFrame) -> pd.DataFrame:
    """Text cells under readable headings, each with the published value in brackets after ours."""
    cells = {}
    for column in (column for column in table if column in _COLUMNS):
        heading, form = _COLUMNS[column]
        ours = table[column].str.upper() if column == "model" else table[column]
        theirs = table.get(f"{column}_paper", [None] * len(table))
        cells[heading] = [
            _text(value, form) + ("" if pd.isna(paper) else f" ({_text(paper, form)})")
            for value, paper in zip(ours, theirs, strict=True)
        ]
    return pd.DataFrame(cells)


def _text(value: Any, form: str) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if form == _P:
        return ("< 1e-16" if value < 1e-16 else f"{value:.2g}") + "*" * (value < 0.001)
    return format(value, ".2g" if form == _COUNT and 0 < abs(value) < 10 and value % 1 else form)


def latex(cells: pd.DataFrame) -> str:
    """A `tabular` that needs the booktabs package."""
    alignment = "".join("l" if heading in _HEADINGS_OF_TEXT else "r" for heading in cells)
    table = cells.to_latex(index=False, escape=True, column_format=alignment)
    # pandas leaves these, which LaTeX's default fonts print as other signs.
    for sign, name in {"<": "less", ">": "greater", "|": "bar"}.items():
        table = table.replace(sign, rf"\text{name}{{}}")
    return f"% {KEY}\n{table}"


def markdown(cells: pd.DataFrame) -> str:
    rule = ["---" if heading in _HEADINGS_OF_TEXT else "--:" for heading in cells]
    return "".join(f"| {' | '.join(row)} |\n" for row in [list(cells), rule, *cells.to_numpy().tolist()])
