"""What the screen and the page call a run."""

from typing import Any

from contextlogit.models.titles import title_of

Result = dict[str, Any]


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


def counts(result: Result) -> dict[str, str]:
    """How much data there is: each count, by what it counts."""
    data = result["data"]
    found = {
        "choices": data["choices"],
        "people": data.get("people"),
        "items": data["items"],
        "features": len(data["features"]),
        "nodes": data["nodes"],
        "edges": data["edges"],
    }
    return {name: f"{count:,.0f}" for name, count in found.items() if count}


def headline(result: Result) -> str:
    return f"{title(result)}: {', '.join(f'{count} {name}' for name, count in counts(result).items())}"


def label_of(row: dict[Any, Any]) -> str:
    """What to call a row of the coefficient table."""
    places = [str(row[key]) for key in ("on", "of") if isinstance(row[key], str)]
    return f"{row['parameter']}[{', '.join(places)}]" if places else row["parameter"]
