_target_: contextlogit.Regret
max_set_size: 1000  # Larger sets are refused: the work grows as the square of the size.
