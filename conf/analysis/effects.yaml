effects:
  entries: 5  # How many of the largest entries of A to refit alone, or all.
