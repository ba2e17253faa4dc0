"""What sentences call each model."""

_TITLES = {"mnl": "MNL", "lcl": "LCL", "mixed_logit": "mixed logit", "dlcl": "DLCL"}


def title_of(name: str) -> str:
    """Another project's model keeps its own name."""
    return _TITLES.get(name, name)
