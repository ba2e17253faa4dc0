defaults:
  - base/terms@_here_
  - _self_

_target_: contextlogit.Halo
rank: null  # A low-rank h, for many items. null leaves h free up to 50 items, and gives it rank 10 above that.
l2: null  # The objective is mean NLL + (l2 / 2) |parameters|^2. null shrinks h alone, by as much as the data need.
