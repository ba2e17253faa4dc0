# Trust ratings on Bitcoin OTC.
# SNAP; Kumar, Spezzano, Subrahmanian & Faloutsos, ICDM 2016.
defaults:
  - base/paper-network@_here_
  - _self_

name: bitcoin-otc
files:
  - name: soc-sign-bitcoinotc.csv.gz
    url: https://snap.stanford.edu/data/soc-sign-bitcoinotc.csv.gz
    sha256: 76bd9d8f1d3ff9a1813d9fc8e6902a0ee4d0a2f8c1003842dbc9ec79149ab60c
    strict: true  # Another checksum is an error, not a warning
time: 3  # After the rating
