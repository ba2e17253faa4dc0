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
PEOPLE = {10: (50, 80), 1: (400,)}  # By the number of blocks.


def random_design(blocks, seed=0):
    random, count = np.random.default_rng(seed), blocks * SETS
    rows = np.concatenate([random.choice(len(CATALOGUE), SIZE, replace=False) for _ in range(count)])
    situation = np.arange(count).repeat(SIZE)
    return CATALOGUE.iloc[rows].assign(situation=situation, block=situation // SETS)


def fresh_power(design, people, seed=1):
    blocks = design[list(CATALOGUE)].to_numpy(float).reshape(-1, SETS, SIZE, len(SLOPES))
    random, found = np.random.default_rng([seed, people]), 0
    for _ in range(RUNS):
        x = blocks[np.resize(random.permutation(len(blocks)), people)].reshape(-1, SIZE, len(SLOPES))
        lead = (x[:, :, None] - x[:, None]) * np.sign(SLOPES)
        dominated = ((lead >= 0).all(-1) & (lead > 0).any(-1)).sum(-1)
        picks = (x @ SLOPES + ATTRACTION * np.log1p(dominated) + random.gumbel(size=x.shape[:2])).argmax(1)
        task = np.arange(len(x)).repeat(SIZE)
        frame = pd.DataFrame(x.reshape(-1, len(SLOPES)), columns=list(CATALOGUE))
        frame = frame.assign(task=task, person=task // SETS, chosen=np.eye(SIZE, dtype=int)[picks].ravel())
        keys = {"situation": "task", "choice": "chosen", "chooser": "person", "randomised": True}
        found += cl.evidence(cl.ChoiceSets.from_long(frame, features=list(CATALOGUE), **keys)).answer == "yes"
    return found / RUNS


warnings.simplefilter("ignore", cl.ContextLogitWarning)
for blocks, counts in PEOPLE.items():
    design = cl.design_study(CATALOGUE, PRIOR, SETS, SIZE, blocks=blocks, focus="attraction")
    for people in counts:
        stated, fresh = cl.power(design, PRIOR, people).iloc[0], fresh_power(design, people)
        print(f"{blocks} blocks, {people} people: {stated.power:.0%} in {stated.runs:.0f} runs, {fresh:.0%} fresh")
        show(f"stated power against {RUNS} fresh studies", 100 * abs(stated.power - fresh), "points", at_most=10)
    show(f"power of the aimed design with {people} people", 100 * fresh, "%", at_least=80)
    # One block is set against one of random sets, and several against new random sets for each person.
    chance = fresh_power(random_design(1 if blocks == 1 else 2 * people), 2 * people)
    show(f"power of random sets with {2 * people} people", 100 * chance, "%", at_most=80)
