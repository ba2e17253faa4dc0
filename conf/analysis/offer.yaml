offer:
  catalogue: null  # A file with a row for each item that could be offered. null takes the data's own items.
  value: null  # What an item earns when chosen: a column, or an expression such as 'price - cost'.
  size: null  # The most items to offer. null sets no limit.
  min_size: 1  # The fewest.
  keep: null  # Items that must be in the offer, as in '[basic]'; or a column of 1 and 0.
  rivals: null  # Items that are always there and earn nothing, named likewise.
  levels: null  # Columns that may vary: '{price:[5,10,15]}'. For some items only: '{price:{pro:[20,30]}}'.
  target: null  # An item whose share is to be greatest, in place of the value of all.
  price: null  # The column whose rise should lower an item's share. null finds it by its name.
  extrapolate: false  # Whether to search beyond the region of sets that the model was fitted on.
