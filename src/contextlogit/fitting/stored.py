"""A fit as a Lightning checkpoint, which holds plain values and tensors only."""

import copy
import inspect
import io
import pickle
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pytorch_lightning
import torch

from contextlogit.errors import ContextLogitError
from contextlogit.files import write_atomically
from contextlogit.fitting.region import Region
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.deep_sets import DeepSets
from contextlogit.models.dlcl import DLCL
from contextlogit.models.halo import Halo
from contextlogit.models.lcl import LCL
from contextlogit.models.mixed_logit import MixedLogit
from contextlogit.models.mnl import MNL
from contextlogit.models.nested import Nested
from contextlogit.models.regret import Regret
from contextlogit.models.saving import saved_part

BUILT_IN = {model.name: model for model in (MNL, LCL, MixedLogit, DLCL, Regret, Nested, DeepSets, Halo)}


def write(
    path: Path, model: ChoiceModel, facts: dict[str, Any], known: Uncertainty | None, region: Region | None
) -> None:
    weights = {name: values.cpu().clone() for name, values in model.state_dict().items()}
    checkpoint: dict[str, Any] = {"pytorch-lightning_version": pytorch_lightning.__version__, "state_dict": weights}
    model.on_save_checkpoint(checkpoint)
    checkpoint["contextlogit"] |= {
        "facts": facts,
        "uncertainty": known and asdict(known),
        "region": region and asdict(region),
    }
    buffer = io.BytesIO()
    torch.save(checkpoint, buffer)
    write_atomically(path, buffer.getvalue())


def read(
    path: Path, model: type[ChoiceModel] | ChoiceModel | None
) -> tuple[ChoiceModel, dict[str, Any], Uncertainty | None, Region | None]:
    """What `write` was given. Earlier releases saved no region."""
    path = path / "model.ckpt" if path.is_dir() else path
    if not path.is_file():
        raise ContextLogitError(f"There is no saved model at {path}. Give a finished run's folder, or its model.ckpt.")
    try:
        checkpoint = torch.load(path, weights_only=True, map_location="cpu")
        saved = saved_part(checkpoint)
        facts, known = saved["facts"], saved["uncertainty"] and Uncertainty(**saved["uncertainty"])
        region = Region(**saved["region"]) if saved.get("region") else None
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, LookupError, TypeError) as error:
        raise ContextLogitError(
            f"{path} is damaged, or is not a finished contextlogit fit. A checkpoint that a Trainer wrote opens "
            "with the model's load_from_checkpoint."
        ) from error
    if (model := model or BUILT_IN.get(saved["kind"])) is None:
        raise ContextLogitError(
            f"{path} holds a model called {saved['name']}, whose code is not part of contextlogit. Name its class: "
            "load(folder, model=YourClass), or --model your_module.YourClass."
        )
    try:
        opened = _made(model, checkpoint) if isinstance(model, type) else copy.deepcopy(model)
        opened.on_load_checkpoint(checkpoint)
        opened.load_state_dict(checkpoint["state_dict"])
    except (TypeError, RuntimeError, AttributeError) as error:
        raise ContextLogitError(
            f"This class cannot take the model called {saved['name']} in {path}: {error} If it needs arguments that "
            "a checkpoint cannot hold, pass an instance."
        ) from error
    return opened, facts, known, region


def _made(kind: type[ChoiceModel], checkpoint: dict[str, Any]) -> ChoiceModel:
    """From the saved arguments that it takes. A class that takes too few is refused when the rest is restored."""
    taken = inspect.signature(kind).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    return kind(**{key: value for key, value in checkpoint["hyper_parameters"].items() if takes_any or key in taken})
