# Trust ratings on Bitcoin Alpha.
# SNAP; Kumar, Spezzano, Subrahmanian & Faloutsos, ICDM 2016.
defaults:
  - base/paper-network@_here_
  - _self_

name: bitcoin-alpha
files:
  - name: soc-sign-bitcoinalpha.csv.gz
    url: https://snap.stanford.edu/data/soc-sign-bitcoinalpha.csv.gz
    sha256: 1b2a970f327d0ceba0c57bd5919670257cbe4cc0704e2ddac09abc4b08e2ca4d
    strict: true  # Another checksum is an error, not a warning
time: 3  # After the rating
