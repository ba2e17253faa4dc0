defaults:
  - base/terms@_here_
  - base/context@_here_
  - _self_

_target_: contextlogit.Nested
nests: null  # Each nest's name and its items' labels: '{ground:[train,bus,car]}'. An item in none stands alone.
l2: 0.0  # The objective is mean NLL + (l2 / 2) |parameters|^2.
