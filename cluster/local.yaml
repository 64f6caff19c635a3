# Worker processes on this machine, on loopback. One that crashes is started again.
#
#   gigadenoise denoise SOURCE TARGET --cluster cluster/local.yaml
class: distributed.LocalCluster
options:
  threads_per_worker: 1
workers: 2
