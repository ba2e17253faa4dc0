_target_: contextlogit.MNL
l2: 0.0  # The objective is mean NLL + (l2 / 2) |parameters|^2.
curves: false  # Give each feature a piecewise-linear utility.
knots: 5  # The most knots in a curve.
products: false  # Add the product of each pair of an item's features.
relations: null  # Terms that compare an item with the others: '[attraction,compromise,similarity]'.
random: null  # Coefficients that differ between choosers: '{time:normal,cost:negative_lognormal}'. Or lognormal.
draws: 1024  # Of each chooser's random coefficients. A power of 2 is the most accurate for its size.
