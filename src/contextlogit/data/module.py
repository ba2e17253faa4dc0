"""The LightningDataModule that every data set derives from."""

from collections.abc import Iterator
from functools import cached_property

import torch
from pytorch_lightning import LightningDataModule

from contextlogit.choices import ChoiceSets
from contextlogit.data.split import Split, held_out_split


class Batches:
    """An epoch of batches, each a view: all the sets at once, or `size` at a time in a seeded random order.

    Not a DataLoader, since there is nothing to collate and DDP's sampler would repeat sets.
    """

    batch_sampler = None  # Lightning looks for one on any loader that has a sampler.

    def __init__(self, choices: ChoiceSets, size: int | None = None, seed: int = 0) -> None:
        self.choices, self.size, self.seed, self.epoch = choices, size, seed, 0
        self.sampler = self  # Lightning tells a loader's sampler the epoch, so a resumed fit shuffles alike.

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return 1 if self.size is None else -(-len(self.choices) // self.size)

    def __iter__(self) -> Iterator[ChoiceSets]:
        if self.size is None:
            yield self.choices
            return
        generator = torch.Generator().manual_seed(self.seed * 1_000_003 + self.epoch)
        for batch in torch.randperm(len(self.choices), generator=generator).split(self.size):
            yield self.choices[batch]


class ChoiceDataModule(LightningDataModule):
    """Serves choice sets, split 60/20/20. Pass `choices`, or subclass and write `build`.

    Args:
        choices: sets that are already built.
        name: what results call the data.
        seed: seeds the split, and any draw that `build` makes.

    >>> [len(part) for part in cl.ChoiceDataModule(choices).split]
    [600, 200, 200]
    """

    name: str

    def __init__(self, choices: ChoiceSets | None = None, *, name: str = "choices", seed: int = 0) -> None:
        super().__init__()
        self._given, self.name, self.seed = choices, name, seed

    def build(self) -> ChoiceSets:
        """Read or make all the sets. Called once.

        >>> class FirstTen(cl.ChoiceDataModule):
        ...     def build(self):
        ...         return choices[:10]
        >>> len(FirstTen().choices)
        10
        """
        if self._given is None:
            raise NotImplementedError(f"Give {type(self).__name__} its choices, or write its build method.")
        return self._given

    @cached_property
    def choices(self) -> ChoiceSets:
        """All the sets."""
        return self.build()

    @cached_property
    def split(self) -> Split:
        """The sets as `train`, `validation` and `test`."""
        return held_out_split(self.choices, self.seed)

    def train_dataloader(self) -> Batches:
        return Batches(self.split.train)

    def val_dataloader(self) -> Batches:
        return Batches(self.split.validation)

    def test_dataloader(self) -> Batches:
        return Batches(self.split.test)

    def predict_dataloader(self) -> Batches:
        return Batches(self.choices)
