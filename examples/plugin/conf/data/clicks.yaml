# examples/clicks.csv, so that a command need not repeat these keys. The path leads from the checkout's root.
defaults:
  - table
  - _self_

name: clicks
path: examples/clicks.csv
situation: slate
choice: click
item: product
chooser: user
features: [price, stars, position]
several: independent
outside: none
split_by: day
