# Edits to Wikipedia users' talk pages in 2004.
# SNAP; Leskovec, Huttenlocher & Kleinberg, 2010.
defaults:
  - base/paper-network@_here_
  - _self_

name: wiki-talk
files:
  - name: wiki-talk-temporal.txt.gz
    url: https://snap.stanford.edu/data/wiki-talk-temporal.txt.gz
    sha256: d45012e758e26bc28f6b610f1146aee0e87728a79e69cc6d696dd180f19dff66
    strict: true  # Another checksum is an error, not a warning
start: 1072915200  # 2004-01-01
end: 1104537600    # 2005-01-01
