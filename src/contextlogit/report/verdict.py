"""The answer to "Are there context effects?" in sentences: the answer, what was found, and what was not checked."""

from typing import Any

import pandas as pd

from contextlogit.models.titles import title_of

Result = dict[str, Any]

QUESTION = "Are there context effects?"
_MOST_ENTRIES, _MOST_WAYS, _PASSES = 5, 6, 0.0125
FAMILY_TITLES = {
    "mean": "the set's means",
    "attraction": "dominance",
    "compromise": "lying between others",
    "similarity": "likeness to others",
}
# By the sign of the term. An effect gets the literature's name only if it has the literature's sign.
_RELATIONS = {
    ("attraction", 1): "Attraction, or the decoy effect: an item gains when another on offer is worse in every way",
    ("attraction", -1): "Repulsion: an item loses when another on offer is worse in every way",
    ("compromise", 1): "Compromise: an item gains when it lies between two others",
    ("compromise", -1): "A pull to extremes: an item loses when it lies between two others",
    ("similarity", -1): "Similarity: items that are alike take choices from each other",
    ("similarity", 1): "Clustering: an item gains when others like it are on offer",
}


def p_text(p_value: float) -> str:
    return "p < 1e-300" if p_value < 1e-300 else f"p = {p_value:.2g}"


def with_error(estimate: float, error: float | None, form: str = "+.2f") -> str:
    return format(estimate, form) + ("" if error is None else f" ± {error:{form.removeprefix('+')}}")


def listed(parts: list[str]) -> str:
    return " and ".join(parts) if len(parts) < 3 else f"{', '.join(parts[:-1])}, and {parts[-1]}"


def answer(result: Result) -> list[str]:
    if result["data"].get("everyone"):
        cause = "every set is all the nodes, so its mean only describes the sender and the moment"
        asked = result.get("evidence") or result["baseline"]
        return [f"Cannot tell: {cause}. data=edges tests triadic closures."] if asked else []
    found, papers = result.get("evidence"), _papers_test(result)
    if not found:
        return ["This run did not test that. evidence=true does.", *papers] if papers else []
    if found["answer"] == "cannot tell":
        return [f"Cannot tell. {found['reason']}", *papers, *_explanation(found)]
    least = p_text(min(test["p_value"] for test in found["tests"].values() if test["p_value"] is not None))
    lead = {
        "yes": f"Yes ({least}).",
        "weak": f"Perhaps. The evidence is weak ({least}, where a yes needs p < 0.001).",
        "no": f"No. None found (at best, {least}), though a small one could be missed.",
    }[found["answer"]]
    allowed = [f"That is by a flexible model, which allows for {listed(found['allowed_for'])}."]
    return [lead, *allowed * bool(found["allowed_for"]), *_sample(found, result), *papers, *_explanation(found)]


def ratio_test(result: Result) -> str | None:
    """The likelihood ratio, unless the user's errors or weights say that its assumptions fail."""
    if (test := result["wald"] or result["lrt"]) is None:
        return None
    caveat = f" It is approximate, because {test['caveat']}." if test["caveat"] else ""
    return (
        f"{'Wald statistic' if result['wald'] else 'likelihood ratio'} {test['statistic']:,.1f} on "
        f"{test['df']:.4g} degree{'s' * (test['df'] != 1)} of freedom, {p_text(test['p_value'])}.{caveat}"
    )


def has_papers_test(result: Result) -> bool:
    """Whether `lrt` is about A alone."""
    parameters = result["fit"]["parameters"]
    return result["fit"].get("exact", True) and parameters["A"] is not None and "relations" not in parameters


def _papers_test(result: Result) -> list[str]:
    if (test := ratio_test(result)) is None or not has_papers_test(result):
        return []
    models = " against ".join(title_of(result[each]["model"]) for each in ("fit", "baseline"))
    return [f"The paper's test ({models}), which other causes can set off too: {test}"]


def _explanation(found: Result) -> list[str]:
    if not found["explained_by"]:
        return []
    return [f"Without any context, this would set off the paper's test: {'; '.join(found['explained_by'])}."]


def _sample(found: Result, result: Result) -> list[str]:
    if not (sample := found["sample"]):
        return []
    part = f"{sample['choices']:,} of the choices" if sample["choices"] < result["data"]["choices"] else "every choice"
    items = f", with about {sample['items']:,} items of each set" if sample["items"] else ""
    return [f"To save time it read a random sample: {part}{items}. evidence_effort=5 reads five times as much."]


def which(result: Result) -> list[str]:
    if not (found := result.get("evidence")):
        return [] if result["data"].get("everyone") else _unchecked_entries(result)
    if found["answer"] not in ("yes", "weak"):
        return []
    lines = [*_relations(found, result), *_entries(found, result)]
    if not found["named"]:
        tests = found["tests"].items()
        passing = [FAMILY_TITLES[name] for name, test in tests if _passes(test)]
        doubt = "them apart" if len(passing) > 1 else "it from the other kinds"
        lines.append(
            f"It shows in the test{'s' * (len(passing) > 1)} of {listed(passing)}, but these sets cannot tell {doubt}."
        )
    return lines


def _passes(test: Result) -> bool:
    return test["p_value"] is not None and test["p_value"] < _PASSES


def _relations(found: Result, result: Result) -> list[str]:
    named, tests = [name for name in found["named"] if name != "mean"], found["tests"]
    lines = [f"{_RELATIONS[name, tests[name]['sign']]} ({p_text(tests[name]['p_value'])})." for name in named]
    ways = [f"{way} {feature}" for feature, way in found["better"].items() if way != "neither"]
    if "attraction" in named and len(ways) <= _MOST_WAYS:
        lines.append(f"Better is taken to mean {listed(ways)}. The key `better` changes that.")
    if set(named) - {each["on"] for each in result.get("terms") or [] if each["parameter"] == "relations"}:
        model = "" if result["fit"]["model"] in ("mnl", "lcl") else "model=mnl "
        lines.append(f"To estimate the size, run with {model}'model.relations=[{','.join(named)}]'.")
    return lines


def _entries(found: Result, result: Result) -> list[str]:
    held = sorted((each for each in found["entries"] if each["significant"]), key=lambda each: -abs(each["estimate"]))
    if not held:
        unclear = "The set's means change what counts, but no one mean's effect on one feature is clear by itself."
        return [unclear] * ("mean" in found["named"])
    rest = f"{len(held) - _MOST_ENTRIES} more of these hold too. " * (len(held) > _MOST_ENTRIES)
    sizes = f"{rest}Sizes are the flexible model's, on standardised features."
    return [*(_entry(each, result) for each in held[:_MOST_ENTRIES]), sizes]


def _entry(each: Result, result: Result) -> str:
    change = counts(each["on"], each["estimate"], result)
    return f"Where the set's mean {each['of']} is higher, {change} ({with_error(each['estimate'], each['std_error'])})."


def counts(feature: str, change: float, result: Result) -> str:
    """What it means that a coefficient changes so. A rise makes something disliked, such as price, matter less."""
    fit, place = result["fit"], result["data"]["features"].index(feature)
    theta, errors = fit["parameters"].get("theta"), (fit.get("standard_errors") or {}).get("theta")
    straight = fit.get("exact", True) and "curves" not in fit["parameters"]
    if straight and theta and errors and errors[place] and theta[place] < -2 * errors[place]:
        return f"{feature} counts against an item {'less' if change > 0 else 'more'}"
    return f"{feature} counts for {'more' if change > 0 else 'less'}"


def _unchecked_entries(result: Result) -> list[str]:
    lines = [_entry(each, result) for each in result["largest_effects"] or []]
    return lines and [*lines, "These are the fit's largest entries of A. Other causes were not ruled out."]


def not_checked(result: Result) -> list[str]:
    found = result.get("evidence")
    return found["not_checked"] if found and found["allowed_for"] else []


def for_marks(result: Result) -> Result | None:
    """The evidence that decides which entries of A are marked. Among all of a network's nodes, none is."""
    return {"answer": "cannot tell", "entries": []} if result["data"].get("everyone") else result.get("evidence")


def holding(coefficients: pd.DataFrame, evidence: Any) -> list[bool]:
    """For each row, whether it is an entry of A that the flexible model also finds, with the same sign."""
    signs = {(each["on"], each["of"]): each["estimate"] for each in evidence["entries"] if each["significant"]}
    return [
        row["parameter"] == "A" and row["estimate"] * signs.get((row["on"], row["of"]), 0) > 0
        for row in coefficients.to_dict("records")
    ]


def family_rows(result: Result) -> list[dict[str, str]]:
    """A row for each family, or none if no test was made."""

    def p_cell(p_value: float | None) -> str:
        return "-" if p_value is None else p_text(p_value).removeprefix("p ").removeprefix("= ")

    tests = (result.get("evidence") or {}).get("tests", {})
    rows = [
        {
            "effect of": f"{FAMILY_TITLES[name]} ({name})",
            "sign": {1: "positive", -1: "negative", None: "-"}[test["sign"]],
            "statistic": "-" if test["statistic"] is None else f"{test['statistic']:,.1f}",
            "degrees of freedom": f"{test['df']}",
            "p": p_cell(test["p_value"]),
            "p, given the others": p_cell(test["p_value_given_others"]),
        }
        for name, test in tests.items()
    ]
    return rows if any(test["df"] for test in tests.values()) else []
