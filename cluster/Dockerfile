# One image for the scheduler, the workers and the command. From the top of the checkout:
#
#   docker build -f cluster/Dockerfile -t gigadenoise .
FROM python:3.13-slim

# Any of s3, gcs, azure and fits, with commas.
ARG EXTRAS=s3

COPY pyproject.toml README.md /src/
COPY pipeline /src/pipeline
RUN pip install --no-cache-dir "/src[${EXTRAS}]" && rm -r /src

# KubeCluster still calls these two commands, which Dask no longer installs.
RUN for role in scheduler worker; do \
        printf '#!/bin/sh\nexec dask %s "$@"\n' "$role" > "/usr/local/bin/dask-$role"; \
        chmod +x "/usr/local/bin/dask-$role"; \
    done

# Kernels are compiled on first use, for the processor that the container finds itself on.
ENV NUMBA_CACHE_DIR=/tmp/numba
# Keep a tile's memory for the next tile.
ENV MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_TOP_PAD_=67108864

RUN useradd --create-home --uid 1000 gigadenoise
USER 1000
WORKDIR /home/gigadenoise

# No ENTRYPOINT: cluster managers give whole commands.
CMD ["gigadenoise", "--help"]
