"""Does a design aimed at attraction save people, and is the stated power true?

The fresh studies are drawn here, by plain numpy. DESIGN_RUNS sets how many make each figure.
"""

import os
import warnings
from itertools import product

import numpy as np
import pandas as pd

import contextlogit as cl
from benchmarks.measure import show

RUNS = int(os.environ.get("DESIGN_RUNS", 200))
CATALOGUE = pd.DataFrame(product([10, 15, 20, 25, 30], [1, 2, 3, 4, 5]), columns=["price", "quality"])
SLOPES, ATTRACTION = np.array([-0.1, 0.5]), 0.5
PRIOR = cl.MNL.given(SLOPES, names=list(CATALOGUE), relations={"attraction": ATTRACTION})
SETS, SIZE = 12, 3
LADDER = [round(12.5 * 2 ** (step / 2)) for step in range(15)]


def random_design(blocks, seed=0):
    random, count = np.random.default_rng(seed), blocks * SETS
    rows = np.concatenate([random.choice(len(CATALOGUE), SIZE, replace=False) for _ in range(count)])
    situation = np.arange(count).repeat(SIZE)
    return CATALOGUE.iloc[rows].assign(situation=situation, block=situation // SETS)


def fresh_power(design, people, seed=1):
    blocks = design[list(CATALOGUE)].to_numpy(float).reshape(-1, SETS, SIZE, len(SLOPES))
    random, found = np.random.default_rng([seed, people]), 0
    for _ in range(RUNS):
        x = blocks[random.integers(len(blocks), size=people)].reshape(-1, SIZE, len(SLOPES))
        lead = (x[:, :, None] - x[:, None]) * np.sign(SLOPES)
        dominated = ((lead >= 0).all(-1) & (lead > 0).any(-1)).sum(-1)
        picks = (x @ SLOPES + ATTRACTION * np.log1p(dominated) + random.gumbel(size=x.shape[:2])).argmax(1)
        task = np.arange(len(x)).repeat(SIZE)
        frame = pd.DataFrame(x.reshape(-1, len(SLOPES)), columns=list(CATALOGUE))
        frame = frame.assign(task=task, person=task // SETS, chosen=np.eye(SIZE, dtype=int)[picks].ravel())
        keys = {"situation": "task", "choice": "chosen", "chooser": "person", "randomised": True}
        found += cl.evidence(cl.ChoiceSets.from_long(frame, features=list(CATALOGUE), **keys)).answer == "yes"
    return found / RUNS


def curve(design, start=0):
    """The stated power up the ladder, until it reaches 80%."""
    lines = []
    for people in (each for each in LADDER if each >= start):
        lines.append(cl.power(design, PRIOR, people).iloc[0])
        print(f"  {people} people: {lines[-1].power:.0%} in {lines[-1].runs:.0f} runs", flush=True)
        if lines[-1].power >= 0.8:
            break
    return pd.DataFrame(lines)


def people_needed(lines):
    if lines.power.iloc[-1] < 0.8:
        return np.inf
    return float(np.exp(np.interp(0.8, lines.power[-2:], np.log(lines.people[-2:]))))


warnings.simplefilter("ignore", cl.ContextLogitWarning)
for blocks in (1, 20):
    print(f"{blocks} block(s) of {SETS} sets, aimed at attraction:")
    design = cl.design_study(CATALOGUE, PRIOR, SETS, SIZE, blocks=blocks, focus="attraction")
    aimed = curve(design)
    for line in aimed[-2:].itertuples():
        gap = 100 * abs(line.power - fresh_power(design, int(line.people)))
        show(f"stated power against {RUNS} fresh studies of {line.people:.0f} people", gap, "points", at_most=10)
    print("random sets:")
    chance = curve(random_design(blocks), start=2 * people_needed(aimed))
    print(f"people for 80% power: {people_needed(aimed):.0f} aimed, {people_needed(chance):.0f} at random")
    show("aimed over random", people_needed(aimed) / people_needed(chance), "of the people", at_most=0.5)
