# Email within a European research institution.
# SNAP; Paranjape, Benson & Leskovec, WSDM 2017.
defaults:
  - base/paper-network@_here_
  - _self_

name: email-eu
files:
  - name: email-Eu-core-temporal.txt.gz
    url: https://snap.stanford.edu/data/email-Eu-core-temporal.txt.gz
    sha256: 1835c94dc6685dcf2a614a1b6a0275b323dd4002f7aa111fbe9f76db8864391f
    strict: true  # Another checksum is an error, not a warning
