# Pairs of cars, first experiment.
# Abbasnejad, Sanner, Bonilla & Poupart, IJCAI 2013.
defaults:
  - base/catalogue@_here_
  - _self_

name: car-a
recipe: car-a
files:
  - name: items1.csv
    manual: &page http://users.cecs.anu.edu.au/~u4940058/CarPreferences.html
    sha256: 36d82ef97ca8c52bf51c5fe8b3b5c0f3848ebc39f9bc162d0768c3a426db2a66
  - name: prefs1.csv
    manual: *page
    sha256: 084c79bed795f25456fd41d34f7ea0b74ad2e3c848460a655b50b863cead3fd1
  - name: users1.csv  # Needed only for controls or a query
    manual: *page
    sha256: f1d37859d0979a539fea1669d6f467ab42b51fa69b857c581b05be6b7d5869f0
features: [is_suv, is_manual, engine_capacity, is_hybrid]
controls: []  # Any of education, age, gender and region, which are the survey's codes
chooser: user
