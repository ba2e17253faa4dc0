# Posts to Facebook walls.
# KONECT; Viswanath, Mislove, Cha & Gummadi, WOSN 2009.
defaults:
  - base/paper-network@_here_
  - _self_

name: facebook-wall
files:
  - name: out.facebook-wosn-wall
    url: http://konect.cc/files/download.tsv.facebook-wosn-wall.tar.bz2
    member: out.facebook-wosn-wall
    manual: the archive at http://konect.cc/networks/facebook-wosn-wall/
delimiter: whitespace
time: 3  # After the weight
