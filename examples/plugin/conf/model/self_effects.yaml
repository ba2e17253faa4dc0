defaults:
  - lcl  # Brings the LCL's keys, such as l2 and l1.
  - _self_

_target_: shop.SelfEffects
