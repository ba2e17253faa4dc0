"""The kernel for random coefficients: a logit averaged over draws of each person's tastes."""
