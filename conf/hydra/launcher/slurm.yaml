# A sweep as one Slurm job array, through submitit. See docs/sweeps.md.
defaults:
  - submitit_slurm

name: contextlogit
partition: null  # null is the cluster's default. Set account and qos in the same way.
cpus_per_task: 2
mem_gb: 8
timeout_min: 120
max_num_timeout: 3  # A job that runs out of time is queued again, and takes up its checkpoints.
array_parallelism: 64  # The most jobs that run at once.
setup:
  # Otherwise each job starts a thread for every core of its node.
  - export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK NUMBA_NUM_THREADS=$SLURM_CPUS_PER_TASK
  # From Slurm 22.05, srun does not inherit this from sbatch.
  - export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
