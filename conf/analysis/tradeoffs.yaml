# With no key set, it gives the items' shares.
tradeoffs:
  price: null  # The feature that is money. Gives willingness to pay for the others.
  elasticities: null  # The columns to give them for, as in '[cost,time]'. null gives the price's, and '[]' none.
  change: null  # What if items' columns had new values: "{bus:{cost:'cost * 1.1'}}". 'all' stands for every item.
  add: null  # What if there were new items, each a copy of an old one: '{express:bus}'. Then change them.
  remove: null  # What if these items were not offered: '[bus]'.
  value: null  # What an item earns when chosen, as a column or an expression. Adds revenue to the what-if.
  curve: null  # The item whose share and revenue to draw against its price.
  prices: null  # That curve's prices, as in '[5,10,15]'. null spans those that the item had.
