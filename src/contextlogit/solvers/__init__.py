"""How a model is fitted: solvers, restarts and the Trainer that drives them."""
