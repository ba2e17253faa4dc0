# Shards the sets over ranks, and sums the loss, gradient and Hessian across them.
accelerator: cpu
strategy: ddp
devices: 2  # Ranks on each node.
num_nodes: 1  # Above 1, start the ranks with srun or torchrun.
