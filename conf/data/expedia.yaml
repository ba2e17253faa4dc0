# The hotel booked among a search's results. The split keeps the file's order.
# Expedia, Personalize Expedia Hotel Searches, Kaggle 2013.
defaults:
  - base/catalogue@_here_
  - _self_

name: expedia
recipe: expedia
files:
  - name: train.csv
    manual: https://www.kaggle.com/c/expedia-personalized-sort
features: [prop_starrating, prop_review_score, prop_location_score1, price_usd, promotion_flag]
controls: []  # Any of the file's columns about the search, such as srch_children_count
