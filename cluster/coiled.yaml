# Virtual machines on AWS, Google Cloud or Azure through Coiled, a commercial service that sets up
# TLS by itself. It needs the package coiled, and `coiled login`.
#
#   gigadenoise denoise s3://BUCKET/SOURCE s3://BUCKET/TARGET --cluster cluster/coiled.yaml
class: coiled.Cluster
options:
  # Built from cluster/Dockerfile, with the PYTHON and DASK of the machine that runs the command.
  container: registry.example.com/gigadenoise:0.1.0
  region: eu-west-1           # That of the bucket.
  worker_vm_types: [c7a.4xlarge]
  spot_policy: spot_with_fallback
  allow_ingress_from: me      # Only this machine's address reaches the scheduler.
workers:
  minimum: 1
  maximum: 20
