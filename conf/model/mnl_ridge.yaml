# The MNL with a light penalty, for many features that overlap. +experiment=links uses it.
defaults:
  - mnl
  - _self_

l2: 0.0003
