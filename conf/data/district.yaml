# The more compact of two US congressional districts.
# Kaufman, King & Komisarchik 2017, as prepared by Bower & Balzano 2020.
defaults:
  - base/catalogue@_here_
  - _self_

name: district
recipe: district
files:
  - name: features.csv
    manual: &authors the authors of the study (Kaufman, King & Komisarchik; Bower & Balzano)
  - name: paired_comparisons.csv
    manual: *authors
features: [points, var_xcoord, var_ycoord, varcoord_ratio, avgline, varline, boyce, lenwid, jagged, parts,
           hull, bbox, reock, polsby, schwartzberg, circle_area, circle_perim, hull_area, hull_perim,
           orig_area, district_perim, corners, xvar, yvar, cornervar_ratio, sym_x, sym_y]
