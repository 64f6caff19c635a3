"""Cluster managers for cluster files to name."""

import logging
import signal
from pathlib import Path

from distributed import LocalCluster


class WatchedCluster(LocalCluster):
    """Leaves a file when it has closed. It can be sent Ctrl-C while it starts or closes."""

    def __init__(self, receipt, interrupt=None, **options):
        self.receipt, self.interrupt = Path(receipt), interrupt
        print("Creating scheduler instance")  # As the cloud managers do.
        super().__init__(processes=False, **options)
        if interrupt == "start":
            signal.raise_signal(signal.SIGINT)

    def close(self, timeout=None):
        if self.interrupt == "close":
            signal.raise_signal(signal.SIGINT)
        super().close(timeout)
        self.receipt.touch()


def IndiscreetCluster(**options):
    error = RuntimeError(f"refused: {options}")
    logging.getLogger("dask_cloudprovider").error("sent %s", options, exc_info=error)
    raise error


def QueueCluster(sbatch, **options):
    """SLURM's manager, with another program in the place of sbatch."""
    from dask_jobqueue.slurm import SLURMCluster, SLURMJob

    return SLURMCluster(job_cls=type("Job", (SLURMJob,), {"submit_command": sbatch}), **options)
