# Pairs of cars, second experiment.
# Abbasnejad, Sanner, Bonilla & Poupart, IJCAI 2013.
defaults:
  - base/catalogue@_here_
  - _self_

name: car-b
recipe: car-b
files:
  - name: items2.csv
    manual: &page http://users.cecs.anu.edu.au/~u4940058/CarPreferences.html
    sha256: 94e980de9855493e1980cd4356fd77070d7fb3555e98cb26ef7d97a4fb39b87e
  - name: prefs2.csv
    manual: *page
    sha256: 602ebb67591b1d53ab6f37e8bced39a71e5beb89a8d9259138ac13bb58573094
  - name: users2.csv  # Needed only for controls or a query
    manual: *page
    sha256: 9362dcf6e3de657ea828a546fb0c334d11f50536d9decc262ef77759d28ac1fb
features: [is_sedan, is_suv, is_hatchback, is_manual, engine_capacity, is_hybrid, is_all_wheel_drive]
controls: []  # Any of education, age, gender and region, which are the survey's codes
chooser: user
