# A generated network whose closures have no context effect. Tomlinson & Benson (2021).
defaults:
  - base/synthetic@_here_
  - _self_

name: synthetic-mnl
