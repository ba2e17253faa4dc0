_target_: contextlogit.LCL
l2: 0.0  # The objective is mean NLL + (l2 / 2) |parameters|^2 + l1 |A|_1.
l1: 0.0  # Sends entries of A to exactly zero.
effects: null  # The only free entries of A: '{price:[speed,wine]}' reads "price acts on speed and wine".
rank: null  # A low-rank A, for many features. It is fitted by L-BFGS.
curves: false  # Give each feature a piecewise-linear utility, in the baseline too.
knots: 5  # The most knots in a curve.
context: linear  # Or spline, which lets each effect bend.
smoothing: null  # The penalty on a spline's bending. null chooses it on the validation split.
products: false  # Add the product of each pair of an item's features.
relations: null  # Terms that compare an item with the others: '[attraction,compromise,similarity]'.
random: null  # Coefficients that differ between choosers: '{time:normal,cost:negative_lognormal}'. Or lognormal.
draws: 1024  # Of each chooser's random coefficients. A power of 2 is the most accurate for its size.
