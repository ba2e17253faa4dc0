# The keys of the network generator of Tomlinson & Benson (2021). See docs/datasets.md.
_target_: contextlogit.SyntheticDataModule
name: synthetic             # What results call the data
seed: ${oc.select:seed,0}   # Seeds the whole network
nodes: 1000                 # They start with no edges
closures: 50000             # Stop after this many choices
closure_probability: 0.1    # The chance that a step with enough candidates is a choice
smallest_set: 3             # How many candidates are enough
mean_gap: 5.0               # The mean of the Poisson number of seconds between events
theta: [2, 1, 3, 1, 3, 5]   # For in_degree, shared_neighbors, reciprocal_weight and send, receive, reciprocal recency
A: null                     # A[p][q] is the effect of feature q's mean on p's coefficient; null is none
max_items: 500000000        # Refuse to build more item rows than this
