"""What the screen and the page call a run."""

from typing import Any

from contextlogit.models.titles import title_of
from contextlogit.report.verdict import listed

Result = dict[str, Any]


def model_title(fit: Result) -> str:
    """With the settings that tell a model from its baseline, or from the plain one of its name."""
    settings = fit["settings"] if fit.get("exact", True) else {}
    name = title_of(fit["model"])
    if settings.get("panel"):
        name = f"latent-class {name.removeprefix('mixed ')}"
    added = [part for part in fit["parameters"] if settings.get(part)]  # A term's switch is named after its part.
    if settings.get("random"):
        added.append("random coefficients")
    if settings.get("context") == "spline":
        added.insert(0, "a spline context")
    elif settings.get("context") and name != title_of("lcl"):
        added.insert(0, "context")
    return f"{name} with {listed(added)}" if added else name


def title(result: Result) -> str:
    model, data = model_title(result["fit"]), result["data"]
    return f"{model[0].upper()}{model[1:]} on {data.get('file') or data['name']}"


def counts(result: Result) -> dict[str, str]:
    """How much data there is: each figure, by what it counts."""
    data = result["data"]
    largest, smallest = data["largest_set"], data.get("smallest_set")
    sizes = f"{largest:,}" if smallest == largest else f"{smallest:,} to {largest:,}" if smallest else None
    found = {
        "choice": data["choices"],
        "sender" if data["nodes"] else "person": data.get("people"),
        "different item": data.get("labels"),
        "items in a set": None if data.get("everyone") else sizes,
        "feature": data.get("columns", len(data["features"])),
        "node": data["nodes"],
        "edge": data["edges"],
    }
    return dict(_counted(name, figure) for name, figure in found.items() if figure)


def _counted(name: str, figure: float | str) -> tuple[str, str]:
    if isinstance(figure, str):
        return name, figure
    return name if figure == 1 else "people" if name == "person" else f"{name}s", f"{figure:,.0f}"


def headline(result: Result) -> str:
    return f"{title(result)}: {', '.join(f'{count} {name}' for name, count in counts(result).items())}"
