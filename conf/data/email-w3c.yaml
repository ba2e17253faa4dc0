# Email on the W3C's lists.
# Craswell, de Vries & Soboroff, TREC 2005; Benson & Kleinberg, NeurIPS 2018.
defaults:
  - base/paper-network@_here_
  - _self_

name: email-w3c
files:
  - name: email-W3C.txt
    url: https://raw.githubusercontent.com/arbenson/FGDnPVC/09289a9f0ebade626b06e7b150c78160e39c6c2b/data/email-W3C/email-W3C.txt
    sha256: a5f39a418a0a80a06f98ef811a65c12eb8ce9c7cfa63ae3757590fa1291cd835
