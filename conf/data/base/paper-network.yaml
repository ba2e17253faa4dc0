# The construction of Tomlinson & Benson (2021), which their figures need.
defaults:
  - network
  - _self_

time_format: seconds
header: false
include_chooser: true
self_loops: true
