robustness:
  entries: 5  # How many of the largest effects to follow.
  draws: 3  # For a network, how many more draws of the intermediary.
