_target_: contextlogit.LBFGS
max_iterations: 5000
tolerance: 1.0e-7  # On the norm of the mean objective's gradient.
history: 100  # How many past steps shape the next.
