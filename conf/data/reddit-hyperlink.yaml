# Links between subreddits before 2015.
# SNAP; Kumar, Hamilton, Leskovec & Jurafsky, WWW 2018.
defaults:
  - base/paper-network@_here_
  - _self_

name: reddit-hyperlink
files:
  - name: soc-redditHyperlinks-body.tsv
    url: https://snap.stanford.edu/data/soc-redditHyperlinks-body.tsv
  - name: soc-redditHyperlinks-title.tsv
    url: https://snap.stanford.edu/data/soc-redditHyperlinks-title.tsv
header: true
delimiter: tab
source: SOURCE_SUBREDDIT
target: TARGET_SUBREDDIT
time: TIMESTAMP
time_format: "%Y-%m-%d %H:%M:%S"  # In UTC
end: 1420070400  # 2015-01-01
