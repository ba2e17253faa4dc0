"""How often `evidence` says yes, and what it names, on simulated studies whose truth is known.

    python -m benchmarks.bench_evidence [RUNS] [LINE or GROUP ...] [--results FILE] [--first-seed N]

Each run is appended to FILE as it ends, and a run that is there already is not made again. So the command can be
stopped and resumed, and several can share one file. Ten runs of every line come before the next ten of any.
With 0 runs it only prints the table of what the file holds.
"""

import argparse
import json
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import few_menus, field_studies, lookalikes, mechanisms
from contextlogit import evidence

FIRST_SEED = 1000  # The method was worked out on lower seeds.


class Line(NamedTuple):
    """`yes` bounds the share of yeses. `right` is the least share that names all of `truth`."""

    group: str
    make: Callable
    yes: tuple[float, float]
    truth: tuple[str, ...] = ()
    right: float = 0.0
    may_tie: bool = False  # The design cannot separate the truth from its neighbours, so a tie is right too.


def just_detectable(seed, family):
    """A study with no effect says what it could detect. Then that much is planted in the same sets."""
    s = lookalikes.Study(seed)
    size = evidence(s.choices(s.linear)).detectable_coefficients[family]
    terms = {
        "attraction": np.log1p(s.dominated_count),
        "compromise": ((s.x > s.x.min(1, keepdims=True)) & (s.x < s.x.max(1, keepdims=True))).mean(2),
        "rank": (np.sign(s.x[:, :, None] - s.x[:, None]) * s.theta * s.x.std((0, 1))).sum((2, 3)),
        "mean": s.mean(0) * s.feature(1) / s.feature(0).std() / s.feature(1).std(),
    }
    return s.choices(s.linear + size * terms[family])


def just_detectable_halo(seed):
    size = evidence(field_studies.one_item_lifts_another(seed, lift=0)).detectable_coefficients["halo"]
    return field_studies.one_item_lifts_another(seed, lift=size)


def _lines(group, makers, *target):
    return {make.__name__: Line(group, make, *target) for make in makers}


LINES = {
    **_lines("lookalikes", lookalikes.WITHOUT_CONTEXT + mechanisms.WITHOUT_CONTEXT, (0, 0.02)),
    **_lines("field", field_studies.WITHOUT_CONTEXT, (0, 0.02)),
    **{name: Line("planted", make, (0.8, 1), ("attraction",)) for name, make in field_studies.WITH_A_DECOY.items()},
    **{
        make.__name__: Line("effects", make, (0.845, 1), (name,), 0.825, make in lookalikes.CLASSIC_DECOYS)
        for make, name in lookalikes.WITH_CONTEXT.items()
    },
    **{
        make.__name__: Line("theories", make, (0.85, 1), tuple(names), 0.85 if len(names) == 1 else 0.6)
        for make, names in mechanisms.WITH_CONTEXT.items()
    },
    **_lines("halos", field_studies.HALOS, (0.8, 1), ("halo",), 0.8),
    **{
        f"just_detectable_{family}": Line("detectable", partial(just_detectable, family=family), (0.7, 0.9), (family,))
        for family in ("attraction", "compromise", "rank", "mean")
    },
    **_lines("detectable", [just_detectable_halo], (0.7, 0.9), ("halo",)),
    **{f"menus_{make.__name__}": Line("menus", make, (0.95, 1)) for make in few_menus.WITH_CONTEXT},
    **{f"menus_{make.__name__}": Line("menus", make, (0, 0.01)) for make in few_menus.FIXED_PREFERENCES},
}
GROUPS = list(dict.fromkeys(line.group for line in LINES.values()))


def run(name, seed):
    choices, started = LINES[name].make(seed), time.process_time()
    found = evidence(choices)
    p_values = {family: test["p_value"] for family, test in found.tests.items() if test["p_value"] is not None}
    figures = {"answer": found.answer, "named": found.named, "tied": found.tied, "p_values": p_values}
    return {"line": name, "seed": seed, **figures, "seconds": round(time.process_time() - started, 3)}


def row(name, runs):
    line, truth = LINES[name], set(LINES[name].truth)
    yes, weak, untold = (np.mean([each["answer"] == word for each in runs]) for word in ("yes", "weak", "cannot tell"))
    right = np.mean([truth <= set(each["named"]) for each in runs])
    tied = np.mean([bool(truth & set(each["tied"])) for each in runs])
    wrong = np.mean([bool(set(each["named"]) - truth) for each in runs])
    met = line.yes[0] <= yes <= line.yes[1] and (
        not line.right or (right + line.may_tie * tied >= line.right and wrong <= 0.03)
    )
    shares = [f"{share:.1%}" for share in (yes, weak, untold, *([right, tied, wrong] if truth else []))]
    seconds = f"{np.mean([each['seconds'] for each in runs]):.2f}"
    return [name, str(len(runs)), *shares, *["-"] * (6 - len(shares)), seconds, "met" if met else "MISSED"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", type=int, nargs="?", default=200)
    parser.add_argument("lines", nargs="*", help=f"by default all. The groups are {', '.join(GROUPS)}")
    parser.add_argument("--results", type=Path, help="a file of JSON lines")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    asked = parser.parse_args()
    if unknown := set(asked.lines) - {*LINES, *GROUPS}:
        parser.error(f"no line or group is called {', '.join(unknown)}")
    names = [name for name, line in LINES.items() if not asked.lines or {name, line.group} & set(asked.lines)]
    done = defaultdict(dict)
    if asked.results and asked.results.exists():
        for each in map(json.loads, asked.results.read_text().splitlines()):
            done[each["line"]][each["seed"]] = each
    seeds = range(asked.first_seed, asked.first_seed + asked.runs)
    for _, name, seed in sorted((k // 10, name, seed) for name in names for k, seed in enumerate(seeds)):
        if seed not in done[name]:
            done[name][seed] = run(name, seed)
            if asked.results:
                with asked.results.open("a") as file:
                    file.write(json.dumps(done[name][seed]) + "\n")
    print("line | runs | yes | weak | cannot tell | named rightly | tied | named wrongly | CPU seconds a run | target")
    for name in filter(done.get, names):
        print(" | ".join(row(name, list(done[name].values()))))


if __name__ == "__main__":
    main()
