# How people may differ in the MNL and the LCL. See docs/panels.md.
random: null  # Coefficients that differ between choosers: '{time:normal,cost:negative_lognormal}'. Or lognormal.
draws: 1024  # Of each chooser's random coefficients. A power of 2 is the most accurate for its size.
correlated: false  # Estimate the correlations of the random coefficients too.
