# @package _global_
# Who is next? Settings for link prediction, chosen on validation splits. See docs/links.md.
defaults:
  - override /data: links
  - override /model: mnl_ridge  # A group of its own, so that model=... brings none of its keys along.

data:
  _target_: contextlogit.LinkDataModule  # Also for a named network such as data=college-msg.
  features: [rich]
  controls: [habits]
  max_choices: 70000
  update_every: null
  rank_on: test
