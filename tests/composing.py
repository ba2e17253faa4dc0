"""Spares the tests most of Hydra's time. It reads and merges the same files for every job, at 0.2 s a time."""

import pickle
from contextlib import contextmanager
from unittest import mock

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository

_files, _merged = {}, {}
_read, _merge = ConfigRepository.load_config, ConfigLoaderImpl._compose_config_from_defaults_list


def _read_once(repository, config_path):
    key = config_path, *map(str, repository.get_sources())
    if key not in _files:
        _files[key] = _read(repository, config_path)
    return _files[key]


def _merge_once(loader, defaults, repo):
    key = *map(repr, defaults), *map(str, repo.get_sources())
    if key not in _merged:
        _merged[key] = pickle.dumps(_merge(loader, defaults, repo))
    return pickle.loads(_merged[key])


@contextmanager
def files_read_once():
    """Overrides are still applied each time. A test must not edit a config file that it has already used."""
    with (
        mock.patch.object(ConfigRepository, "load_config", _read_once),
        mock.patch.object(ConfigLoaderImpl, "_compose_config_from_defaults_list", _merge_once),
    ):
        yield
