# Every event of your own edge list as a choice: data=links data.path=examples/messages.csv
defaults:
  - base/links@_here_
  - _self_

name: links
