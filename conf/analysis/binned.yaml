binned:
  features: null  # Whose set means to bin. null gives all.
  bins: 100
  l2: 0.001  # Keeps the fits of small bins finite.
