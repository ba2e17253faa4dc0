# @package _global_
# Every table and figure of Tomlinson & Benson (2021), on each data set that can be had. See docs/paper.md.
experiment:
  name: paper
  adam: false  # Also fit the DLCL by the paper's Adam, at six learning rates. Slow: a fit may take an hour.

hydra:
  mode: MULTIRUN
