_target_: contextlogit.MNL
l2: 0.0  # The objective is mean NLL + (l2 / 2) |parameters|^2.
curves: false  # Give each feature a piecewise-linear utility.
knots: 5  # The most knots in a curve.
