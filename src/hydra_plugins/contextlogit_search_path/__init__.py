"""Puts contextlogit's configs on every Hydra app's search path. Hydra imports this at each start, so it stays light."""

from pathlib import Path

from hydra.core.config_search_path import ConfigSearchPath
from hydra.plugins.search_path_plugin import SearchPathPlugin


class ContextLogitSearchPath(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        # A wheel has the configs inside the package. An editable install leaves them in the checkout.
        packages = Path(__file__).resolve().parents[2]
        packaged = packages / "contextlogit" / "conf"
        search_path.append("contextlogit", f"file://{packaged if packaged.is_dir() else packages.parent / 'conf'}")
