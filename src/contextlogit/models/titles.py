"""What sentences call each model."""

_TITLES = {
    "mnl": "MNL",
    "lcl": "LCL",
    "mixed_logit": "mixed logit",
    "dlcl": "DLCL",
    "regret": "regret model",
    "nested": "nested logit",
    "halo": "halo logit",
    "deep_sets": "Deep Sets model",
}


def title_of(name: str) -> str:
    """Another project's model keeps its own name."""
    return _TITLES.get(name, name)
