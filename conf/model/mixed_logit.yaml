defaults:
  - base/classes@_here_
  - base/terms@_here_
  - base/context@_here_
  - _self_

_target_: contextlogit.MixedLogit
