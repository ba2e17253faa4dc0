# Your own temporal edge list: data=edges data.path=examples/messages.csv
defaults:
  - base/network@_here_
  - _self_

name: edges
