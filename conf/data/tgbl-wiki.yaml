# A month of edits: users choose among 1,000 Wikipedia pages.
# Kumar, Zhang & Leskovec, KDD 2019; part of the Temporal Graph Benchmark (Huang et al., NeurIPS 2023).
defaults:
  - base/links@_here_
  - _self_

name: tgbl-wiki
source: 0
target: 1
time: 2
time_format: seconds
header: true
bipartite: true
files:
  - name: wikipedia_edges.csv  # No checksum, since copies come with and without the edge features.
    url: https://snap.stanford.edu/jodie/wikipedia.csv
