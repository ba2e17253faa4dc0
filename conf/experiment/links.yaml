# @package _global_
# Who is next? Settings for link prediction, chosen on validation splits. See docs/links.md.
defaults:
  - override /data: links
  - override /model: mnl

data:
  features: [rich]
  controls: [out_degree, send_recency]
  max_choices: 40000

model:
  l2: 0.0001
  curves: true
  knots: 3
