# Email at Enron.
# Benson, Abebe, Schaub, Jadbabaie & Kleinberg, PNAS 2018.
defaults:
  - base/paper-network@_here_
  - _self_

name: email-enron
files:
  - name: email-Enron.txt
    url: https://raw.githubusercontent.com/arbenson/FGDnPVC/09289a9f0ebade626b06e7b150c78160e39c6c2b/data/email-Enron/email-Enron.txt
