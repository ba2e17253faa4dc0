# Newton's method where it can fit the model. Any other model gets its own usual solver: L-BFGS, or Adam.
defaults:
  - newton
  - _self_

optional: true
