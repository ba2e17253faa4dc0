# Text messages, second set.
# Wu, Zhou, Xiao, Kurths & Schellnhuber, PNAS 2010.
defaults:
  - base/paper-network@_here_
  - _self_

name: sms-b
files:
  - name: SD02.txt
    manual: the supporting information of https://doi.org/10.1073/pnas.1013140107
time_format: seconds  # The times are DDHHMMSS digits, which the paper reads as seconds; ddhhmmss decodes them
