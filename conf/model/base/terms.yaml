# The terms that any of mnl, lcl, mixed_logit, dlcl and nested may add to its utility. See docs/models.md.
curves: false  # Give each feature a piecewise-linear utility, in the baseline too.
knots: 5  # The most knots in a curve.
products: false  # Add the product of each pair of an item's features, in the baseline too.
relations: null  # Any of '[attraction,compromise,similarity,rank,regret,range,normalisation]', or module:function.
comparisons: false  # Learn one surface for what a comparison with a rival is worth. See docs/theories.md.
comparison_smoothing: null  # Its L2 weight. null chooses it on held-out choices.
