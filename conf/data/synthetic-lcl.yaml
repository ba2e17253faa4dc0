# A generated network whose closures have five context effects. Tomlinson & Benson (2021).
defaults:
  - base/synthetic@_here_
  - _self_

name: synthetic-lcl
A:  # On unstandardised features. Change one entry with data.A.0.5=50
  - [0, 0, 0, 0, 0, 100]
  - [0, 0, 5, 0, 0, 0]
  - [0, -5, 0, 0, 0, 0]
  - [-5, 0, 0, 0, 0, 0]
  - [0, 0, 0, 0, 0, 0]
  - [0, 0, 5, 0, 0, 0]
