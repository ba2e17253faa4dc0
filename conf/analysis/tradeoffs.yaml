tradeoffs:
  price: null  # The feature that is money. Gives willingness to pay for the others.
  elasticities: null  # The features to give them for, as in '[cost,time]'. null gives the price's, and '[]' none.
  change: null  # What if items' features had new values: "{bus:{cost:'cost * 1.1'}}".
  add: null  # What if there were new items, each a copy of an old one: '{express:bus}'. Then change them.
  remove: null  # What if these items were not offered: '[bus]'.
