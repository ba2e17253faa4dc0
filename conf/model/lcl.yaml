defaults:
  - base/terms@_here_
  - base/context@_here_
  - base/people@_here_
  - _self_

_target_: contextlogit.LCL
context: linear  # Or spline, which lets each effect bend.
l2: 0.0  # The objective is mean NLL + (l2 / 2) |parameters|^2 + l1 |A|_1.
l1: 0.0  # Sends entries of A to exactly zero.
rank: null  # A low-rank A, for many features. It is fitted by L-BFGS.
