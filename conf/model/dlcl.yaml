defaults:
  - base/classes@_here_
  - base/terms@_here_
  - _self_

_target_: contextlogit.DLCL
