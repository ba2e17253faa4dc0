"""What the screen and the page call a run."""

from typing import Any

from contextlogit.models.titles import title_of
from contextlogit.report.verdict import listed

Result = dict[str, Any]

_EXTRAS = {name: name for name in ("curves", "products", "relations", "comparisons")} | {
    "random": "random coefficients"
}


def model_title(fit: Result) -> str:
    """With the settings that tell a model from its baseline, or from the plain one of its name."""
    settings = fit["settings"] if fit.get("exact", True) else {}
    name = title_of(fit["model"])
    if settings.get("panel"):
        name = "latent-class logit" if name == title_of("mixed_logit") else f"latent-class {name}"
    added = [words for key, words in _EXTRAS.items() if settings.get(key)]
    if settings.get("context") == "spline":
        added.insert(0, "a spline context")
    elif settings.get("context") and name != title_of("lcl"):
        added.insert(0, "context")
    return f"{name} with {listed(added)}" if added else name


def title(result: Result) -> str:
    model, data = model_title(result["fit"]), result["data"]
    return f"{model[0].upper()}{model[1:]} on {data.get('file') or data['name']}"


def counts(result: Result) -> dict[str, str]:
    """How much data there is: each count, by what it counts."""
    data = result["data"]
    found = {
        "choices": data["choices"],
        "people": data.get("people"),
        "items shown": data["items"],
        "features": len(data["features"]),
        "nodes": data["nodes"],
        "edges": data["edges"],
    }
    return {name: f"{count:,.0f}" for name, count in found.items() if count}


def headline(result: Result) -> str:
    return f"{title(result)}: {', '.join(f'{count} {name}' for name, count in counts(result).items())}"
