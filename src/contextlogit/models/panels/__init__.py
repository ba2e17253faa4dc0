"""Likelihoods in which a person keeps their tastes from one choice to the next."""
