# One image for the scheduler, the workers and the command. From the top of the checkout:
#
#   docker build -f cluster/Dockerfile -t gigadenoise --build-arg PYTHON=3.12 .

# That of the machine that submits jobs. Any other is refused.
ARG PYTHON=3.13
# Or any image with python3, its venv module and useradd. PYTHON is then not used.
ARG BASE=python:${PYTHON}-slim
FROM ${BASE}

# Any of s3, gcs, azure and fits, with commas.
ARG EXTRAS=s3
# Likewise that of the machine that submits jobs, such as 2026.11.0. By default the newest.
ARG DASK=

ENV PATH=/opt/venv/bin:${PATH}
COPY pyproject.toml README.md /src/
COPY pipeline /src/pipeline
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir "/src[${EXTRAS}]" "dask${DASK:+==$DASK}" \
    && rm -r /src

# KubeCluster still calls these two commands, which Dask no longer installs.
RUN for role in scheduler worker; do \
        printf '#!/bin/sh\nexec dask %s "$@"\n' "$role" > "/usr/local/bin/dask-$role"; \
        chmod +x "/usr/local/bin/dask-$role"; \
    done

# Compiled here for every level of processor, and only read from then on, by any user.
ENV GIGADENOISE_KERNELS=/opt/kernels
# Such as "--preset fast --method nystrom", for a quicker build. By default all.
ARG WARM=
RUN gigadenoise warm ${WARM}

# Keep a tile's memory for the next tile.
ENV MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_TOP_PAD_=67108864 MALLOC_ARENA_MAX=1

RUN useradd --create-home --uid 1000 gigadenoise
USER 1000
WORKDIR /home/gigadenoise

# No ENTRYPOINT: cluster managers give whole commands.
CMD ["gigadenoise", "--help"]
