"""Do the odds between items shift from menu to menu? And how precise is each menu's share?"""

from typing import Any

import numpy as np
from scipy import optimize, sparse, stats
from scipy.special import xlogy

from contextlogit.analysis.evidence.menus.picks import Picks
from contextlogit.kernels.dense_logit import Ragged


def odds_shift(picks: Picks, menus: np.ndarray) -> dict[str, Any]:
    """The likelihood ratio of one utility for each item against free shares in each of `menus`.

    Where picks are weighted or come in groups, it is divided by their mean design effect (Rao & Scott 1984).
    """
    menus = np.sort(menus)
    kept, cells = np.isin(picks.cells.index, menus), Ragged(picks.cells.sizes[menus])
    counts, item = picks.counts[kept], np.unique(picks.item[kept], return_inverse=True)[1]
    df = len(item) - len(menus) - _free_utilities(cells, item) if len(menus) else 0
    if df <= 0:
        return {"statistic": None, "df": 0, "p_value": None}
    statistic = max(2 * (xlogy(counts, picks.shares[kept]).sum() + _least_nll(cells, item, counts)), 0.0)
    effects, spare = design_effects(picks, menus)
    if picks.counted and not picks.groupings:
        p_value = stats.chi2.sf(statistic, df)
    elif spare.sum() == 0:
        return {"statistic": None, "df": int(df), "p_value": None}
    else:
        statistic /= max(np.average(effects, weights=(cells.sizes - 1) * (spare > 0)), 1)
        p_value = stats.f.sf(statistic / df, df, spare @ (cells.sizes - 1))
    return {"statistic": float(statistic), "df": int(df), "p_value": float(p_value)}


def _free_utilities(cells: Ragged, item: np.ndarray) -> int:
    """One for each item, less one for each group of items that never meets the rest."""
    items = item.max() + 1
    meets = sparse.coo_array((np.ones(len(item)), (item, item[cells.starts][cells.index])), shape=(items, items))
    return int(items - sparse.csgraph.connected_components(meets, directed=False)[0])


def _least_nll(cells: Ragged, item: np.ndarray, counts: np.ndarray) -> float:
    wins, totals = np.bincount(item, counts), np.bincount(cells.index, counts)[cells.index]
    scale = 1 / np.sqrt(wins + 1)  # About each utility's error, so that all directions curve alike.

    def nll(point: np.ndarray) -> tuple[float, np.ndarray]:
        log_p = cells.log_softmax(np.where(wins > 0, point * scale, -1e3)[item])
        return -counts @ log_p, (np.bincount(item, totals * np.exp(log_p)) - wins) * scale

    options = {"ftol": 1e-14, "gtol": 1e-6}
    return float(optimize.minimize(nll, np.zeros(len(wins)), jac=True, method="L-BFGS-B", options=options).fun)


def design_effects(picks: Picks, menus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each menu: its shares' variance over that of independent picks, and its independent units less one."""
    if picks.counted and not picks.groupings:
        return np.ones(len(menus)), picks.totals[menus] - 1
    effects, spare = np.zeros(len(menus)), np.full(len(menus), np.inf)
    inverse_share = np.divide(1, picks.shares, out=np.zeros(len(picks.shares)), where=picks.shares > 0)
    df = np.maximum(np.bincount(picks.cells.index, picks.shares > 0)[menus] - 1, 1)
    for groups in picks.groupings.values() or [np.arange(len(picks.menu))]:
        by_cell = sparse.csr_array((picks.weights, (picks.cell, groups)), shape=(len(picks.item), groups.max() + 1))
        by_menu = sparse.csr_array((picks.weights, (picks.menu, groups)))
        # Over groups and a menu's cells, sum (count - expected)^2 / share, which is count^2 / share - total^2.
        squares = np.bincount(picks.cells.index, by_cell.power(2).sum(1) * inverse_share) - by_menu.power(2).sum(1)
        units = np.diff(by_menu.indptr)[menus]
        effect = (squares / picks.totals)[menus] / df * units / np.maximum(units - 1, 1)
        effects, spare = np.maximum(effects, effect), np.minimum(spare, units - 1)
    return effects, spare


def share_intervals(picks: Picks, menus: np.ndarray) -> list[np.ndarray]:
    """For each menu, (items, 2) Wilson's 95% intervals. A menu that only one cluster saw counts as one pick."""
    effects, spare = design_effects(picks, menus)
    sizes, z = np.where(spare > 0, picks.totals[menus] / np.maximum(effects, 1), 1), stats.norm.isf(0.025)
    intervals = []
    for menu, n in zip(menus, sizes, strict=True):
        p = picks.shares[picks.cells_of(menu)]
        centre, half = p + z**2 / (2 * n), z * np.sqrt(p * (1 - p).clip(0) / n + (z / (2 * n)) ** 2)
        intervals.append((np.column_stack([centre - half, centre + half]) / (1 + z**2 / n)).clip(0, 1))
    return intervals
