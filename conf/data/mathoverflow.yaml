# Answers and comments on MathOverflow.
# SNAP; Paranjape, Benson & Leskovec, WSDM 2017.
defaults:
  - base/paper-network@_here_
  - _self_

name: mathoverflow
files:
  - name: sx-mathoverflow.txt.gz
    url: https://snap.stanford.edu/data/sx-mathoverflow.txt.gz
    sha256: 2bf52f784cdba69730f912633aa1414b381059406ded2c38bc37658ead5b0773
    strict: true  # Another checksum is an error, not a warning
