# Messages in a university's online community.
# SNAP; Panzarasa, Opsahl & Carley, JASIST 2009.
defaults:
  - base/paper-network@_here_
  - _self_

name: college-msg
files:
  - name: CollegeMsg.txt.gz
    url: https://snap.stanford.edu/data/CollegeMsg.txt.gz
    sha256: e00ba2415373dee52c00616065bcceaa4750e78de60d1855c76470600f10740f
    strict: true  # Another checksum is an error, not a warning
