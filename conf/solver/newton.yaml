_target_: contextlogit.Newton
max_iterations: 1000
tolerance: 1.0e-10  # On the Newton decrement: about twice the NLL that is left to gain.
