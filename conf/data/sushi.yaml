# The favourite among ten sushi. The files may not be redistributed.
# Kamishima, KDD 2003.
defaults:
  - base/catalogue@_here_
  - _self_

name: sushi
recipe: sushi
files:
  - name: sushi3b.5000.10.order
    url: &zip http://www.kamishima.net/asset/sushi3-2016.zip
    member: sushi3b.5000.10.order
    sha256: a241c87331e4eabea5841aae0c8a982453cccd01b0a0f3b6a4e9cfabcdab563b
  - name: sushi3.idata
    url: *zip
    member: sushi3.idata
    sha256: 568d73580f82a9ffba7ee1a3750506a0517c9ce904eec41559fe4ab573911fde
# oiliness runs from 0 = oily, as in the paper, so a higher value is lighter.
features: [is_maki, is_seafood, oiliness, popularity, price, availability]
