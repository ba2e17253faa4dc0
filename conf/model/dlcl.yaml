defaults:
  - mixed_logit
  - _self_

_target_: contextlogit.DLCL
