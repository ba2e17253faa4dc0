# @package _global_
# The paper's search for Adam's settings. The summary names the one with the least validation NLL.
defaults:
  - override /solver: adam

experiment:
  name: adam_grid

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      solver.lr: 0.0005,0.001,0.005,0.01,0.05,0.1
      model.l2: 0,0.0001,0.0005,0.001,0.005,0.01
