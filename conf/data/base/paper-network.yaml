# The construction of Tomlinson & Benson (2021), which their figures need.
defaults:
  - network
  - _self_

source: 0
target: 1
time: 2
time_format: seconds
header: false
include_chooser: true
self_loops: true
