"""A run's result in plain sentences, for the screen and the page alike."""

from typing import Any

from contextlogit.models.titles import title_of

Result = dict[str, Any]


def model_title(fit: Result) -> str:
    settings = fit["settings"]
    title = ("curved " if settings.get("curves") else "") + title_of(fit["model"])
    return title + (" with a spline context" if settings.get("context") == "spline" else "")


def p_text(p_value: float) -> str:
    return "p < 1e-300" if p_value < 1e-300 else f"p = {p_value:.2g}"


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
        if holdout.get("relative_rank") is not None:
            row["held-out rank"] = f"{holdout[f'{prefix}relative_rank']:.4f}"
        rows.append(row)
    return rows


def findings(result: Result) -> list[tuple[str, list[str]]]:
    """Each question that the run answers, with the sentences that answer it."""
    answers = {
        "Are there context effects?": _test(result),
        "Which?": _effects(result),
        "What counts?": _coefficients(result),
        "Do they predict better?": _prediction(result),
        "Can they be identified?": _identification(result),
        "Are they real?": _reality(result),
    }
    return [(question, lines) for question, lines in answers.items() if lines]


def overall_test(result: Result) -> tuple[str, Result | None]:
    """The likelihood ratio, unless the user's errors or weights say that its assumptions fail."""
    wald = "Wald test, by Hotelling's F:" if result["fit"]["errors"] == "clustered" else "Wald test"
    return (wald, result["wald"]) if result["wald"] else ("Likelihood ratio", result["lrt"])


def _found_effects(result: Result) -> bool:
    test = overall_test(result)[1]
    return test is not None and test["p_value"] < 0.001


def _test(result: Result) -> list[str]:
    name, test = overall_test(result)
    if test is None:
        return []
    caveat = f" This is approximate, because {test['caveat']}." if test["caveat"] else ""
    return [
        f"{'Yes' if _found_effects(result) else 'None found at p < 0.001'}. {name} {test['statistic']:,.1f} on "
        f"{test['df']:.4g} degrees of freedom, {p_text(test['p_value'])}.{caveat}"
    ]


def _effects(result: Result) -> list[str]:
    if result["largest_effects"] is None:
        return []
    lines = [
        f"Where the set's mean {each['of']} is higher, "
        f"{each['on']} counts for {'more' if each['estimate'] > 0 else 'less'} "
        f"({each['estimate']:+.2f}{'' if each['std_error'] is None else ' ± ' + format(each['std_error'], '.2f')})."
        for each in result["largest_effects"]
    ]
    if result["fit"]["errors"] is None:
        return [*lines, "These are the largest entries of A. They have no errors, so none is tested."]
    bends = ["A holds only each effect's straight part; splines.png shows the bends."]
    return (lines or ["No entry of A is significant after Holm's correction."]) + bends * (
        "splines" in result["figures"]
    )


def _coefficients(result: Result) -> list[str]:
    """For a model without context, whose coefficients are the whole answer."""
    original = result["fit"]["original_units"]
    if result["baseline"] is not None or original["parameters"]["theta"] is None or "curves" in original["parameters"]:
        return []
    entries = zip(
        result["data"]["features"], *(original[key]["theta"] for key in ("parameters", "standard_errors")), strict=True
    )
    lines = [
        f"{name}: {value:+.4g}{'' if error is None else f' ± {error:.2g}'} a unit" for name, value, error in entries
    ]
    return lines if len(lines) <= 15 else [*lines[:14], "The rest are in coefficients.csv."]


def _prediction(result: Result) -> list[str]:
    scores = result["holdout"]
    if not scores or scores["baseline_relative_rank"] is None:
        return []
    gain, rank_gain = (scores[f"baseline_{key}"] - scores[key] for key in ("nll", "relative_rank"))
    # Wilcoxon's test also fires where many small gains balance a few large losses, so the means must differ too.
    by_rank = _gain_in_words(rank_gain if scores["wilcoxon_p"] < 0.001 else 0, scores["rank_gap_error"])
    return [
        f"By likelihood, {_gain_in_words(gain, scores['nll_gap_error'])}: the NLL of {scores['choices']:,} held-out "
        f"choices is {abs(gain):,.1f} ± {scores['nll_gap_error']:,.1f} {'lower' if gain >= 0 else 'higher'}.",
        f"By rank, {by_rank}: the chosen item's is {scores['relative_rank']:.4f} against "
        f"{scores['baseline_relative_rank']:.4f} (0 is best); Wilcoxon {p_text(scores['wilcoxon_p'])}.",
    ]


def _gain_in_words(gain: float, error: float) -> str:
    return "not clearly" if abs(gain) <= 2.5 * error else "yes" if gain > 0 else "no, worse"


def _identification(result: Result) -> list[str]:
    found = result["identifiability"]
    if not found or found["rank"] is None:
        return []
    return [
        f"{'Yes' if found['rank'] == found['needed'] else 'Not all'}: the rank is {found['rank']} of {found['needed']}."
    ]


def _reality(result: Result) -> list[str]:
    if result["robustness"]:
        return [result["robustness"]["verdict"]]
    fit = result["fit"]
    if _found_effects(result) and fit["parameters"]["theta"] is not None and not fit["settings"].get("curves"):
        return ["Curved utility, or who is choosing, can pass for context. analysis=robustness checks."]
    return []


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
