_target_: contextlogit.EM
max_iterations: 2000
tolerance: 1.0e-6  # On the norm of the mean objective's gradient.
accelerate: true  # Try a jump along the trend of two updates, and keep it only if it helps.
