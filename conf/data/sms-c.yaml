# Text messages, third set.
# Wu, Zhou, Xiao, Kurths & Schellnhuber, PNAS 2010.
defaults:
  - base/paper-network@_here_
  - _self_

name: sms-c
files:
  - name: SD03.txt
    manual: the supporting information of https://doi.org/10.1073/pnas.1013140107
    sha256: b7a694888fb44bffc1a280bc02bdb13a937cd8a533f2dd81c1f3d24034cd5e84
time_format: seconds  # The times are DDHHMMSS digits, which the paper reads as seconds; ddhhmmss decodes them
