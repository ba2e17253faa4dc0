# The pairs of district, with the six features that Kaufman, King & Komisarchik found to predict compactness.
defaults:
  - district
  - _self_

name: district-smart
features: [hull, bbox, reock, polsby, sym_x, sym_y]
