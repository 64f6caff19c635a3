# Workers as SLURM jobs. The scheduler runs inside the command, which needs dask-jobqueue and
# cryptography, in a Python environment that the nodes see at the same path.
#
#   GIGADENOISE_KERNELS=~/.cache/gigadenoise/kernels gigadenoise warm   # Once, for all nodes.
#   gigadenoise denoise SOURCE TARGET --cluster cluster/slurm.yaml
class: dask_jobqueue.SLURMCluster
options:
  # queue: batch
  # account: my-project
  # interface: ib0            # The network that the nodes share with this host.
  cores: 8                    # For each job, as is memory.
  memory: 8GiB
  processes: 1                # The kernels run in threads.
  walltime: "01:00:00"
  worker_extra_args:
    - --lifetime=55m          # Leave before the walltime. Another job is then submitted.
    - --lifetime-stagger=2m
    - --no-dashboard
    - --dashboard-address=127.0.0.1:0
  job_script_prologue:
    # Compiled kernels, which nodes of any type share.
    - export GIGADENOISE_KERNELS="$HOME/.cache/gigadenoise/kernels"
    # Keep a tile's memory for the next tile.
    - export MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_TOP_PAD_=67108864 MALLOC_ARENA_MAX=1
  log_directory: slurm-logs
  # shared_temp_directory: /scratch/me  # For the workers' key, if they do not see your home.
  scheduler_options:
    dashboard_address: 127.0.0.1:0
workers:
  minimum: 1
  maximum: 20
tls: temporary                # Other users of the network cannot connect.
