"""A run's result in plain sentences, for the screen and the page alike."""

import math
import re
from typing import Any

from contextlogit.models.titles import title_of
from contextlogit.report import verdict
from contextlogit.report.ranking import ranking_findings, ranking_rows
from contextlogit.report.tradeoffs import tradeoff_findings
from contextlogit.report.verdict import with_error

Result = dict[str, Any]

_MOST_LINES, _MOST_BESIDE_A, _MOST_PRODUCTS = 15, 8, 5
# What each relation's term rises by in a simple case, and that case.
_RELATIONS = {
    "attraction": (math.log(2), "when it dominates another"),
    "compromise": (1, "when it lies between two others on every feature"),
    "similarity": (math.log(2), "when it is unlike the rest and an identical item joins it"),
}


def model_title(fit: Result) -> str:
    settings = fit["settings"]
    title = ("curved " if settings.get("curves") else "") + title_of(fit["model"])
    extras = {"a spline context": settings.get("context") == "spline"}
    extras |= {name: settings.get(name) for name in ("products", "relations")}
    extras |= {"random coefficients": settings.get("random"), "a class for each chooser": settings.get("panel")}
    added = [name for name, present in extras.items() if present and fit.get("exact", True)]
    return f"{title} with {' and '.join(added)}" if added else title


def title(result: Result) -> str:
    model = model_title(result["fit"])
    return f"{model[0].upper()}{model[1:]} on {result['data']['name']}"


def headline(result: Result) -> str:
    data = result["data"]
    return f"{title(result)}: {data['choices']:,} choices, {data['items']:,} items, {len(data['features'])} features"


def fit_rows(result: Result) -> list[dict[str, str]]:
    """The model and its baseline, side by side."""
    rows, holdout = [], result["holdout"] or {}
    for fit, prefix in ((result["fit"], ""), (result["baseline"], "baseline_")):
        if fit is None:
            continue
        row = {"model": model_title(fit), "NLL": f"{fit['nll']:,.2f}", "AIC": f"{fit['aic']:,.1f}"}
        row["iterations"] = f"{fit['iterations']}" + ("" if fit["converged"] else " (not converged)")
        if starts := fit["starts"]:
            row["starts at best"] = f"{starts['reached_best']} of {starts['tried']}"
        if folds := result.get("folds"):
            row[f"NLL over {folds['count']} folds"] = f"{folds[f'{prefix}nll']:,.2f}"
        if has_held_out_rank(result):
            row["held-out rank"] = f"{holdout[f'{prefix}relative_rank']:.4f}"
        rows.append(row)
    return rows


def ranker_rows(result: Result) -> list[dict[str, str]]:
    """For a network's next receivers: the model beside two rules."""
    return ranking_rows(result["ranking"], model_title(result["fit"])) if result.get("ranking") else []


def has_held_out_rank(result: Result) -> bool:
    """Among all of a network's nodes it would only be a rank within a sample."""
    return (result["holdout"] or {}).get("relative_rank") is not None and not result["data"].get("everyone")


def findings(result: Result) -> list[tuple[str, list[str]]]:
    """Each question that the run answers, with the sentences that answer it."""
    baseline = result["baseline"] and model_title(result["baseline"])
    tastes = "What counts?" if result["fit"]["parameters"].get("A") is None else "What counts, in an average set?"
    answers = {
        verdict.QUESTION: verdict.answer(result),
        "Which?": verdict.which(result),
        "What could not be checked?": verdict.not_checked(result),
        "What do the refits show?": re.split(r"(?<=\.) (?=[A-Z])", result["robustness"]["verdict"])
        if result["robustness"]
        else [],
        tastes: _tastes(result),
        "What did the model learn?": _terms(result),
        f"Does it fit better than the {baseline}?": _fit(result),
        f"Does it predict better than the {baseline}?": _prediction(result),
        "Can it all be estimated?": _identification(result),
    }
    first = ranking_findings(result["ranking"]) if result.get("ranking") else []
    return [*first, *((question, lines) for question, lines in answers.items() if lines), *tradeoff_findings(result)]


def _tastes(result: Result) -> list[str]:
    """With A, theta in original units is for a set whose means are zero, so only the average set's will do."""
    fit, parameters = result["fit"], result["fit"]["parameters"]
    if not fit.get("exact", True) or result.get("ranking") or parameters["theta"] is None or "curves" in parameters:
        return []
    if not (units := fit.get("average_set") or (parameters["A"] is None and fit["original_units"])):
        return []
    names = result["data"]["features"]
    errors = units["standard_errors"].get("theta") or [None] * len(names)
    lines = [
        f"{name}: cannot be estimated"
        if value is None or (error is None and fit["errors"] is not None)
        else f"{name}: {value:+.4g}{'' if error is None else f' ± {error:.2g}'} a unit"
        for name, value, error in zip(names, units["parameters"]["theta"], errors, strict=True)
    ]
    return _cut(lines, _MOST_LINES if parameters["A"] is None else _MOST_BESIDE_A)


def _terms(result: Result) -> list[str]:
    terms = result.get("terms") or []
    if not result["fit"].get("exact", True):
        lines = [f"{label_of(each)}: {_estimate(each, '+.3g')}" for each in terms if each["estimate"] is not None]
        return lines and [*_cut(lines), "Features are standardised."]
    lines = [_relation(each) for each in terms if each["parameter"] == "relations"]
    if lines:
        lines.append(
            "Gains are in utility: 0.7 doubles an item's odds."
            + " To dominate is to be better in some way and worse in none." * ("dominates" in lines[0])
        )
    products = [each for each in terms if each["parameter"] == "products" and each["p_value"] is not None]
    clear = sorted(
        (each for each in products if each["p_value"] < 0.05 / len(products)), key=lambda each: each["p_value"]
    )
    lines += [
        f"Where an item's {each['of']} is higher, its {verdict.counts(each['on'], each['estimate'], result)} "
        f"({_estimate(each, '+.2f')}). That is no context effect."
        for each in clear[:_MOST_PRODUCTS]
    ]
    return lines + ["No two of an item's features clearly interact."] * bool(products and not clear)


def _relation(term: Result) -> str:
    rise, case = _RELATIONS[term["on"]]
    if term["status"] != "estimated":
        return f"These sets cannot show what an item gains {case}."
    size = with_error(abs(term["estimate"]) * rise, term["std_error"] and term["std_error"] * rise, ".2f")
    doubt = ", which may be chance" * (term["p_value"] is not None and term["p_value"] >= 0.05)
    return f"An item {'gains' if term['estimate'] > 0 else 'loses'} {size} {case}{doubt}."


def _estimate(term: Result, form: str) -> str:
    return with_error(term["estimate"], term["std_error"], form)


def label_of(row: dict[Any, Any]) -> str:
    """What to call a row of the coefficient table."""
    places = [str(row[key]) for key in ("on", "of") if isinstance(row[key], str)]
    return f"{row['parameter']}[{', '.join(places)}]" if places else row["parameter"]


def _cut(lines: list[str], most: int = _MOST_LINES) -> list[str]:
    return lines if len(lines) <= most else [*lines[: most - 1], "The rest are in coefficients.csv."]


def _fit(result: Result) -> list[str]:
    if verdict.has_papers_test(result) or (text := verdict.ratio_test(result)) is None:
        return []
    p_value = (result["wald"] or result["lrt"])["p_value"]
    return [f"{'It does' if p_value < 0.001 else 'Perhaps' if p_value < 0.05 else 'Not clearly'}: {text}"]


def _prediction(result: Result) -> list[str]:
    lines, scores, folds = [], result["holdout"], result.get("folds")
    if scores and scores["baseline_relative_rank"] is not None:
        lines.append(f"By likelihood, {_likelihood_gain(scores)}.")
        # Wilcoxon's test also fires where many small gains balance a few large losses, so the means must differ too.
        gain = scores["baseline_relative_rank"] - scores["relative_rank"] if scores["wilcoxon_p"] < 0.001 else 0
        lines += [
            f"By rank, {_gain_in_words(gain, scores['rank_gap_error'])}: it puts the chosen item "
            f"{scores['relative_rank']:.1%} of the way down its set, against {scores['baseline_relative_rank']:.1%}."
        ] * has_held_out_rank(result)
    if folds and folds["baseline_nll"] is not None:
        lines.append(f"Over {folds['count']} folds ({folds['scheme']}), {_likelihood_gain(folds)}.")
    return lines


def _likelihood_gain(scores: Result) -> str:
    gain, error = scores["baseline_nll"] - scores["nll"], scores["nll_gap_error"]
    return (
        f"{_gain_in_words(gain, error)}: its NLL on {scores['choices']:,} held-out choices is "
        f"{abs(gain):,.1f} ± {error:,.1f} {'lower' if gain >= 0 else 'higher'}"
    )


def _gain_in_words(gain: float, error: float) -> str:
    return "not clearly" if abs(gain) <= 2.5 * error else "yes" if gain > 0 else "no, worse"


def _identification(result: Result) -> list[str]:
    found = result["identifiability"]
    if not found or found["rank"] is None or result["fit"]["settings"].get("effects"):  # It is about a full A.
        return []
    if found["rank"] == found["needed"]:
        return [f"All {found['needed']} entries of θ and A can be estimated from these sets."]
    return [
        f"No. These sets vary enough to settle only {found['rank']} of the {found['needed']} entries of θ and A. "
        "The heatmap shows in grey those that are left open."
    ]


def robustness_rows(result: Result) -> tuple[list[dict[str, str]], list[str]]:
    """One row a check, with a numbered column for each effect; and the key to those columns."""
    rows: dict[str, dict[str, str]] = {}
    numbers: dict[str, int] = {}
    for each in (result["robustness"] or {}).get("table", []):
        test = {"statistic": "-", "df": "-", "p": "-"}
        if each["p_value"] is not None:
            test = {"statistic": f"{each['statistic']:,.0f}", "df": f"{each['df']:.0f}", "p": f"{each['p_value']:.1g}"}
        row = rows.setdefault(each["check"], {"check": each["check"], **test})
        if each["of"] is not None:
            number = numbers.setdefault(f"{each['of']} on {each['on']}", len(numbers) + 1)
            row[f"({number})"] = (
                "-" if each["std_error"] is None else f"{each['estimate']:+.2f}{'*' if each['significant'] else ' '}"
            )
    key = [f"({number}) {effect}" for effect, number in numbers.items()]
    return list(rows.values()), [*key, "* p < 0.05 after Holm's correction"] if rows else []
