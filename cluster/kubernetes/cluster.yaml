# Pods that last for one command, steered from your machine through a forwarded port. It needs
# dask-kubernetes here, and the Dask operator there. KubeCluster has no TLS, so it is the
# namespace's policy that keeps other pods out.
#
#   kubectl apply -f cluster/kubernetes/namespace.yaml
#   gigadenoise denoise s3://BUCKET/SOURCE s3://BUCKET/TARGET --cluster cluster/kubernetes/cluster.yaml
class: dask_kubernetes.operator.KubeCluster
options:
  namespace: gigadenoise
  # Built from cluster/Dockerfile, with the PYTHON and DASK of the machine that runs the command.
  image: registry.example.com/gigadenoise:0.1.0
  scheduler_service_type: ClusterIP
  worker_command: dask worker --nthreads 8 --memory-limit 8GiB
  resources:
    requests: {cpu: "8", memory: 8Gi}
    limits: {memory: 8Gi}
  idle_timeout: 1800          # If this command is killed, the operator deletes the pods.
workers:
  minimum: 1
  maximum: 20
