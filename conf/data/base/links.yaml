# Every event of a network as a choice among all its nodes. See docs/links.md.
defaults:
  - events
  - _self_

_target_: contextlogit.LinkDataModule
features: [basic]           # Names of features and of groups, and your own as module:function
controls: []                # Features of the sender, with which the coefficients may move
bipartite: null             # Whether senders and receivers are different kinds of node; null is true if no id is both
sample: auto                # How many nodes a set draws besides the recent ones, or all; auto takes all of up to 100, else 12
means: null                 # Whether sampled sets get their means over everyone; null does if the model has context
max_choices: 400000         # The most events to fit; null fits them all
update_every: null          # Hold the history back in batches of this many events
rank_on: test               # Or validation, while you choose settings
max_ranked: 60000000        # The most candidates to score in the ranking; past it, a sample is ranked
