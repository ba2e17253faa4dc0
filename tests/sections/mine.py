"""Analyses as an outsider would write them, with public names only."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import contextlogit as cl


class Sizes(cl.Analysis):
    def __init__(self, least: int = 1):
        self.least = least

    def check(self, model, choices):
        if choices.sizes.max() < self.least:
            raise cl.ContextLogitError(f"No set has {self.least} items.")

    def run(self, fit, choices):
        table = pd.Series(choices.sizes).value_counts().rename_axis("size").reset_index()
        figure = Figure(figsize=(3, 2))
        figure.subplots().bar(table["size"], table["count"])
        summary = {"largest": choices.sizes.max(), "mean": np.float32(choices.sizes.double().mean())}
        return cl.Section("How large are the sets?", ["Most are small."], {"sizes": table}, {"sizes": figure}, summary)


class Gives(cl.Analysis):
    """Each way to get a section wrong, or nearly."""

    def __init__(self, what):
        self.what = what

    def run(self, fit, choices):
        unreadable = Figure()
        unreadable.text(0, 0, "$x^$")
        means = pd.DataFrame({"kind": ["a", "a", "b"], "x": [1, 2, 3]}).groupby("kind").mean()
        return {
            "error": lambda: 1 / 0,
            "text": lambda: "done",
            "path": lambda: cl.Section("Elsewhere", tables={"../sizes": means}),
            "figure": lambda: cl.Section("Drawn", figures={"unreadable": unreadable}),
            "heading": lambda: cl.Section("Only a heading"),
            "taken": lambda: cl.Section("Means", "One sentence.", tables={"coefficients": means}),
        }[self.what]()
