"""Rewrites a command line's values so that Hydra's grammar reads them as they were meant."""

import os
import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import OverrideParseException
from omegaconf import OmegaConf

_QUOTES = re.compile(r"""(?:^|(?<=[,\[({: ]))(?:'[^']*'|"[^"]*")""")

# These keys hold columns' names, which may look like any number.
_NAMING = re.compile(
    r"\+*(data\.(features|categorical|by_item|controls|checked|situation|choice|item|chooser|cluster|weight|available)"
    r"|model\.(effects|random|curves|membership))"
)


def mended(override: str, sweeping: bool) -> str:
    """Hydra needs quotes around `données.csv`, `data (1).csv` and `Task#`, and a shell strips those that are typed.

    In a sweep a comma parts the values. What cannot be mended is left for Hydra to refuse.
    """
    key, equals, value = override.partition("=")
    if value == "None" and _is_none_to_the_agent(key):
        return f"{key}=null"
    return key + equals + _element(_as_spelt(value, bool(_NAMING.fullmatch(key))), sweeping)


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def escaped(value: Any) -> Any:
    """Plain values that OmegaConf gives back as they are, where it would take `${...}` in a text for a reference."""
    if isinstance(value, dict):
        return {key: escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [escaped(each) for each in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _as_spelt(text: str, names: bool) -> str:
    """Quotes what Hydra would read as another number: `1_1` as 11, and among `names` also `1.10` as 1.1."""

    def keep(found: re.Match[str]) -> str:
        word = found["word"]
        if word is None or not _parses(word):
            return found[0]
        number = OverridesParser.create().parse_override(f"key={word}").value()
        if not isinstance(number, int | float) or isinstance(number, bool) or str(number) == word:
            return found[0]
        is_name = names or (isinstance(number, int) and "_" in word and f"{number:_}" != word)  # Not 500_000.
        return quoted(word) if is_name else found[0]

    if not re.fullmatch(r"[\[{].*|[\w.,+-]+", text):
        return text
    colon = ":" if text.startswith("{") else ""
    word = rf"(?:^|(?<=[,\[{{{colon}])) *(?P<word>[\w.+-]+) *(?=[,\]}}{colon}]|$)"
    return re.sub(f"{_QUOTES.pattern}|{word}", keep, text)


def _element(text: str, split: bool) -> str:
    if _parses(text) or (parts := _parts(text)) is None:
        return text
    if split and len(parts) > 1:
        return ",".join(_element(part.strip(), False) for part in parts)
    if container := re.fullmatch(r"(\[)(.*)(])", text) or re.fullmatch(r"(choice\()(.*)(\))", text):
        opening, inner, closing = container.groups()
        return opening + _element(inner, True) + closing
    if text.startswith("{") and text.endswith("}"):
        # The grammar has no way to quote a dictionary's key, so OmegaConf reads this one as YAML.
        spaced = re.sub(f"{_QUOTES.pattern}|:", lambda found: ": " if found[0] == ":" else f'"{found[0][1:-1]}"', text)
        return QuotedString("${oc.create:" + quoted(spaced) + "}", Quote.double).with_quotes()
    return quoted(text)


def _parses(value: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([f"key={value}"])
    except OverrideParseException:
        return False
    return True


def _parts(text: str) -> list[str] | None:
    """Split at the commas outside brackets and quotes; None if a bracket is left open."""
    depth, cuts = 0, [-1]
    for place, character in enumerate(_QUOTES.sub(lambda found: "_" * len(found[0]), text)):
        depth = max(depth + (character in "[({") - (character in "])}"), 0)
        if character == "," and depth == 0:
            cuts.append(place)
    return None if depth else [text[start + 1 : end] for start, end in zip(cuts, [*cuts[1:], None], strict=True)]


def _is_none_to_the_agent(key: str) -> bool:
    """A W&B agent writes its null as None. From anyone else that may be a label, as in `data.outside=None`."""
    path = Path(os.environ.get("WANDB_SWEEP_PARAM_PATH", ""))
    if not path.is_file():
        return "WANDB_SWEEP_ID" in os.environ
    return OmegaConf.to_container(OmegaConf.load(path)).get(key) == {"value": None}  # type: ignore[union-attr]
