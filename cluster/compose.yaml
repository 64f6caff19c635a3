# A scheduler and workers in containers, on a network of their own. No port is published.
#
#   export DATA=/path/to/images OWNER="$(id -u):$(id -g)"
#   docker compose -f cluster/compose.yaml up --build --detach --scale worker=4
#   docker compose -f cluster/compose.yaml run --rm client \
#       gigadenoise denoise noisy.tif clean.zarr --scheduler tcp://scheduler:8786
name: gigadenoise

x-common: &common
  image: gigadenoise
  pull_policy: never  # It is built here: an image of this name on a registry is not ours.
  user: ${OWNER:?set OWNER to the user and group ids that own DATA}
  environment:
    HOME: /tmp
    USER: gigadenoise
  working_dir: /data
  volumes:
    - ${DATA:?set DATA to the folder of your images}:/data
  init: true

services:
  scheduler:
    <<: *common
    build:
      context: ..
      dockerfile: cluster/Dockerfile
      args:
        WARM: ${WARM:-}  # Such as "--preset fast", for a quicker build.
    command: [dask, scheduler, --dashboard-address, "127.0.0.1:8787"]

  worker:
    <<: *common
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "2", --memory-limit, 2GiB]
    depends_on: [scheduler]
    restart: on-failure

  client:
    <<: *common
    profiles: [client]
    depends_on: [scheduler]

networks:
  default:
    internal: true  # Remove this line to reach object storage.
