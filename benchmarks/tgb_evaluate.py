"""Runs in py-tgb's own environment: print its evaluator's MRR for each ranker's scores in a file."""

import sys

import numpy as np
from tgb.linkproppred.evaluate import Evaluator

with np.load(sys.argv[1]) as arrays:
    scores, numbers, sender, receiver, time = (
        arrays[key] for key in ("scores", "numbers", "sender", "receiver", "time")
    )
evaluator = Evaluator("tgbl-wiki")
for ranker in scores:
    found = []
    for row, event in zip(ranker, numbers, strict=True):
        rivals = np.delete(row, receiver[(sender == sender[event]) & (time == time[event])])
        given = {"y_pred_pos": row[[receiver[event]]], "y_pred_neg": rivals, "eval_metric": ["mrr"]}
        found.append(float(evaluator.eval(given)["mrr"]))
    print(np.mean(found))
