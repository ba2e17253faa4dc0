# How people may differ in the MNL and the LCL. See docs/panels.md.
random: null  # Coefficients that differ between choosers: '{time:normal,cost:negative_lognormal}'. Or lognormal.
draws: null  # Of each chooser's coefficients. null gives 1,024, or 4,096 if correlated. A power of 2 is best.
correlated: false  # Estimate the correlations of the random coefficients too.
