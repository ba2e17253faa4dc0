defaults:
  - base/terms@_here_
  - base/people@_here_
  - _self_

_target_: contextlogit.MNL
l2: 0.0  # The objective is mean NLL + (l2 / 2) |parameters|^2.
