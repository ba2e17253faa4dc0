_target_: contextlogit.Newton
max_iterations: 1000
tolerance: 1.0e-10  # On the Newton decrement: about twice the NLL that is left to gain.
optional: false  # Whether a model that this cannot fit gets its own usual solver, not an error.
