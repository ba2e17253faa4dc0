# A network's triadic closures. See docs/networks.md.
defaults:
  - events
  - _self_

_target_: contextlogit.NetworkDataModule
features: null              # Names from docs/network-features.md, and your own as module:function; null is the paper's six
intermediary: uniform       # Whose contacts form the set: a uniform draw, or the latest one sent to
include_chooser: false      # Leave the chooser in its own set when the intermediary has sent to it
self_loops: false           # Count an event from a node to itself as an edge
paths: false                # Add log_paths, which corrects for the draw of the intermediary
