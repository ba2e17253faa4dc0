"""A run's trade-offs, and how its people differ, in words. Each function takes the whole result."""

from collections.abc import Mapping
from typing import Any

Result = Mapping[str, Any]
Findings = list[tuple[str, list[str]]]

_MOST_LINES = 15


def tradeoff_findings(result: Result) -> Findings:
    """Questions, each with the lines of its answer."""
    answers, found = {"How do people differ?": _spreads(result) or _classes(result["fit"])}, result.get("tradeoffs")
    if found:
        answers |= {
            f"What is one more unit worth, in {found['price']}?": _willingness(found, result["fit"]),
            "What share does each item get?": _cut([_share(row) for row in found["shares"] or []], "shares"),
            "How do shares respond?": _elasticities(found),
            f"What if {found['scenario']}?": _what_if(found),
        }
    return [(question, lines) for question, lines in answers.items() if lines]


def _spreads(result: Result) -> list[str]:
    fit, lines = result["fit"], []
    if not fit.get("exact", True) or not (random := fit["settings"].get("random")):
        return []
    values, errors = fit["original_units"]["parameters"], fit["original_units"]["standard_errors"]
    for part, what in (("sd", "its coefficient"), ("sd_of_log", "its coefficient's logarithm")):
        names = [name for name in result["data"]["features"] if (random.get(name) == "normal") == (part == "sd")]
        names = [name for name in names if name in random]
        lines += [
            f"{name}: the standard deviation of {what} is "
            + ("unknown." if value is None else f"{value:.4g}{'' if error is None else f' ± {error:.2g}'}.")
            for name, value, error in zip(names, values.get(part, []), errors.get(part, []), strict=True)
        ]
    return [*_cut(lines, "coefficients"), "The other coefficients given are those of a person with median tastes."]


def _classes(fit: Result) -> list[str]:
    if not fit.get("exact", True) or not fit["settings"].get("panel"):
        return []
    shares = ", ".join(f"{share:.0%}" for share in fit["parameters"]["pi"])
    return [f"The components hold {shares} of the people. tastes.csv gives each person's chance of being in each."]


def _willingness(found: Result, fit: Result) -> list[str]:
    lines = []
    for row in found["willingness_to_pay"] or []:
        who = f", in component {row['component']} ({row['share']:.0%})" if "component" in row else ""
        if row["estimate"] is None:
            lines.append(f"{row['feature']}{who}: cannot be estimated")
            continue
        interval = _interval(row["ci_low"], row["ci_high"], "+.4g") or " (no bounds)" * (row["std_error"] is not None)
        low, high = row.get("lowest_tenth"), row.get("highest_tenth")
        people = f"; for 8 in 10 people it is from {low:+.4g} to {high:+.4g}" if low != high else ""
        lines.append(f"{row['feature']}{who}: {row['estimate']:+.4g}{interval}{people}")
    where = " with median tastes" * bool(fit["settings"].get("random")) + " in an average set" * found["depends_on_set"]
    key = f"These are for a chooser{where}. " * bool(where)
    key += "A negative amount is what people would pay for one unit less. Brackets hold 95% intervals."
    return lines and [*_cut(lines, "willingness_to_pay"), key]


def _share(row: Result) -> str:
    share = "unknown" if row["share"] is None else f"{row['share']:.1%}"
    observed = "" if row["observed"] is None else f"; {row['observed']:.1%} chose it"
    return f"{row['item']}: {share}{_interval(row['share_low'], row['share_high'], '.1%')}{observed}"


def _elasticities(found: Result) -> list[str]:
    lines = []
    for row in found["elasticities"] or []:
        if row["of"] == row["on"]:
            value, name = row["elasticity"], f"{row['of']}'s {row['feature']}"
            interval = _interval(row["elasticity_low"], row["elasticity_high"], "+.2f")
            context = (
                f", of which {row['context']:+.2f}% through context"
                if found["depends_on_set"] and row["context"] is not None
                else ""
            )
            own = "cannot be estimated" if value is None else f"changes its share by {value:+.2f}%{interval}{context}"
            lines.append(f"A 1% rise in {name} {own}." if value is not None else f"The effect of {name} {own}.")
    return lines and [*_cut(lines, "elasticities"), "elasticities.csv also has the effects on the other items."]


def _what_if(found: Result) -> list[str]:
    def points(row: Result, name: str) -> str:
        low, high = (None if row[key] is None else 100 * row[key] for key in (f"{name}_low", f"{name}_high"))
        return "unknown" if row[name] is None else f"{100 * row[name]:+.1f}{_interval(low, high, '+.1f')}"

    rows = found["what_if"] or []
    split = found["depends_on_set"] and any(row["direct"] is not None for row in rows)
    if len(rows) > _MOST_LINES:
        rows = sorted(rows, key=lambda row: -abs(row["change"] or row["direct"] or 0))
    lines = [
        f"{row['item']}: "
        + " to ".join("unknown" if row[key] is None else f"{row[key]:.1%}" for key in ("before", "after"))
        + f", a change of {points(row, 'change')}" * (row["change"] is not None)
        + f"; direct {points(row, 'direct')}, through context {points(row, 'context')}" * split
        for row in rows
    ]
    key = "Changes are in percentage points."
    if split:
        key += " The direct part is what would happen if each set's context stayed as it was."
        key += " The rest holds only if the context effects are real."
    return lines and [*_cut(lines, "what_if"), key]


def _interval(low: float | None, high: float | None, form: str) -> str:
    return "" if low is None or high is None or low == high else f" ({low:{form}} to {high:{form}})"


def _cut(lines: list[str], table: str) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"{more} more are in {table}.csv."] * (more > 0)
