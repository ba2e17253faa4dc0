_target_: contextlogit.DeepSets
width: 32  # The size of the embedding and of each hidden layer.
