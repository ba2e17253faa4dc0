"""`analysis=tradeoffs` for the reader: each question with a sentence or two, and a table."""

from collections.abc import Mapping
from typing import Any

from contextlogit.analysis.tradeoffs import Tradeoffs
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.report.grid import BLANK, Grid
from contextlogit.report.result_files import finite
from contextlogit.report.tradeoff_plots import plot_price_curve, plot_what_if, plot_willingness
from contextlogit.sections.base import Analysis, Result, Section
from contextlogit.tables.names import readable_names

Row = Mapping[str, Any]

_MOST_ROWS = 30
_PLOTS = {"willingness_by_set": plot_willingness, "what_if": plot_what_if, "price_curve": plot_price_curve}
_INTERVALS = "Brackets hold 95% intervals."


class TradeoffsAnalysis(Tradeoffs, Analysis):
    def run(self, fit: Fit, choices: ChoiceSets) -> list[Section]:
        summary, tables, notes = self.answer(fit, choices)
        sections = _sections(finite(summary), readable_names(fit.model.schema)) or {"": Section("Trade-offs")}
        for name, table in tables.items():
            section = sections.get(name.replace("_by_set", "_to_pay"), next(iter(sections.values())))
            section.tables = {**section.tables, name: table}
            if name in _PLOTS:
                section.figures = {**section.figures, name: _PLOTS[name](table)}
        first, *others = sections.values()
        first.summary, first.notes = summary, notes
        return [first, *others]

    @classmethod
    def restored(cls, result: Result) -> list[Section]:
        sections = _sections(result["tradeoffs"], {}) if result.get("tradeoffs") else {}
        for name, figure in (("willingness_to_pay", "willingness_by_set"), ("what_if", "what_if")):
            if name in sections and figure in result.get("tables", ()):
                sections[name].figures = {figure: None}
        return list(sections.values())


def _sections(found: Row, names: dict[str, str]) -> dict[str, Section]:
    """By the name of each one's table."""
    writers = {
        "what_if": _what_if,
        "price_curve": _price_curve,
        "willingness_to_pay": _willingness,
        "shares": _shares,
        "elasticities": _elasticities,
    }
    return {name: write(found[name], found, names) for name, write in writers.items() if found.get(name)}


def _willingness(rows: list[Row], found: Row, names: dict[str, str]) -> Section:
    cells, spread = [], any(row.get("lowest_tenth") != row.get("highest_tenth") for row in rows)
    for row in rows:
        cell = {"feature": names.get(row["feature"], row["feature"])}
        if "component" in row:
            cell["component"] = f"{row['component']} ({row['share']:.0%})"
        cell["worth"] = with_interval(row["estimate"], row["ci_low"], row["ci_high"], "+.4g")
        if row["ci_low"] is None and row["std_error"] is not None:
            cell["worth"] = f"{cell['worth']} (no bounds)"
        if spread and row["estimate"] is not None:
            cell["8 in 10 people"] = f"{row['lowest_tenth']:+.4g} to {row['highest_tenth']:+.4g}"
        cells.append(cell)
    sentences = ["A negative amount is what people would pay for one unit less."]
    if spread:
        sentences.append("The worth is for a chooser with median tastes.")
    if found["depends_on_set"]:
        sentences.append("These are for an average set.")
    heading = f"What is one more unit worth, in {found['price']}?"
    return Section(heading, sentences, shown=[_grid(cells, "willingness_to_pay")])


def _shares(rows: list[Row], found: Row, names: dict[str, str]) -> Section:
    cells = [
        {"item": str(row["item"]), "predicted": _cell(row, "share", ".1%")}
        | ({} if row["observed"] is None else {"observed": f"{row['observed']:.1%}"})
        for row in _largest(rows, "share")
    ]
    return Section("What share does each item get?", shown=[_grid(cells, "shares", len(rows))])


def _elasticities(rows: list[Row], found: Row, names: dict[str, str]) -> Section:
    cells, items = [], {row["on"] for row in rows}
    for row in rows:
        if row["of"] == row["on"] or row["of"] not in items:
            whose = f"{row['of']}'s" if row["of"] in items else "the chooser's"
            cell = {"a 1% rise in": f"{whose} {row['feature']}", "changes the share of": str(row["on"])}
            cell["by (%)"] = _cell(row, "elasticity", "+.2f")
            if found["depends_on_set"]:
                cell["through context"] = with_interval(row["context"], None, None, "+.2f")
            cells.append(cell)
    key = "elasticities.csv also has the effect of each item's rise on the others."
    return Section("How do shares respond?", shown=[_grid(cells, "elasticities", key=key)])


def _what_if(rows: list[Row], found: Row, names: dict[str, str]) -> Section:
    split = found["depends_on_set"] and any(row["direct"] is not None for row in rows)
    parts = {"change": "change"} | ({"direct": "direct", "context": "through context"} if split else {})
    items, total = (rows[:-1], rows[-1]) if found.get("value") else (rows, None)
    shown = _largest(items, "change")
    cells = [
        {"item": str(row["item"])}
        | {name: with_interval(row[name], None, None, ".1%") for name in ("before", "after")}
        | {title: _cell(row, name, "+.1f", 100) for name, title in parts.items()}
        for row in shown
    ]
    sentences, key = [], "Changes are in percentage points."
    if (most := max(items, key=lambda row: abs(row["change"] or 0)))["change"]:
        sentences.append(f"The share of {most['item']} changes most, from {most['before']:.1%} to {most['after']:.1%}.")
    if split:
        key += " The direct part is what would happen if each set's context stayed as it was."
        key += " The rest holds only if the context effects are real."
    grids = [_grid(cells, "what_if", len(items), key)]
    if total is not None:
        if total["revenue_change"] is not None:
            sentences.append(
                f"Revenue from each chooser goes from {total['revenue_before']:.4g} to {total['revenue_after']:.4g}, "
                f"a change of {_cell(total, 'revenue_change', '+.3g')}."
            )
        cells = [
            {"item": str(row["item"])}
            | {name: with_interval(row[f"revenue_{name}"], None, None, ".4g") for name in ("before", "after")}
            | {"change": _cell(row, "revenue_change", "+.3g")}
            for row in (*shown, total)
        ]
        grids.append(Grid.of(cells, f"Revenue from each chooser, where an item earns {found['value']}"))
    return Section(f"What if {found['scenario']}?", sentences, shown=grids)


def _price_curve(rows: list[Row], found: Row, names: dict[str, str]) -> Section:
    item, price, sentences = found["curve"], found["price"], []
    if known := [row for row in rows if row["revenue"] is not None]:
        best = max(known, key=lambda row: row["revenue"])
        sentences.append(
            f"Of the prices tried, {best['price']:.4g} earns {item} most: {_cell(best, 'revenue', '.4g')} from each "
            f"chooser, with a share of {best['share']:.1%}."
        )
        if best["extrapolated"]:
            sentences.append("That price takes the sets outside the region that the model was fitted on.")
        elif len(known) > 1 and best in (known[0], known[-1]):
            sentences.append("It is at the end of the range, so the best price may lie beyond it.")
    cells = [
        {price: f"{row['price']:.4g}", "share": _cell(row, "share", ".1%")}
        | {"its revenue": _cell(row, "revenue", ".4g"), "all items' revenue": _cell(row, "total", ".4g")}
        for row in rows
    ]
    heading = f"How do {item}'s share and revenue move with its {price}?"
    return Section(heading, sentences, shown=[Grid.of(cells, key=_INTERVALS)])


def with_interval(value: float | None, low: float | None, high: float | None, form: str) -> str:
    """`0.52 (0.48 to 0.55)`."""
    if value is None:
        return BLANK
    ends = "" if low is None or high is None or low == high else f" ({low:{form}} to {high:{form}})"
    return f"{value:{form}}{ends}"


def _cell(row: Row, name: str, form: str, unit: float = 1) -> str:
    value, low, high = (None if row[key] is None else unit * row[key] for key in (name, f"{name}_low", f"{name}_high"))
    return with_interval(value, low, high, form)


def _largest(rows: list[Row], column: str) -> list[Row]:
    """All the rows in their order, if they are few."""
    return rows if len(rows) <= _MOST_ROWS else sorted(rows, key=lambda row: -abs(row[column] or 0))[:_MOST_ROWS]


def _grid(cells: list[dict[str, Any]], table: str, rows: int = 0, key: str = "") -> Grid:
    more = max(rows, len(cells)) - _MOST_ROWS
    keys = [_INTERVALS, key, f"{more:,} more rows are in {table}.csv." if more > 0 else ""]
    return Grid.of(cells[:_MOST_ROWS], key=" ".join(filter(None, keys)), on_screen=True)
