"""Cluster managers for cluster files to name."""

import asyncio
import logging
import signal
import threading
import uuid
from pathlib import Path

from distributed import LocalCluster, Scheduler, SpecCluster
from distributed.deploy.spec import ProcessInterface

from workflows.loopback import Loopback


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


class Machine(ProcessInterface):
    """As in dask-cloudprovider, it ignores the name that it is given, and boots after `start`."""

    def __init__(self, scheduler, cloud, name):
        super().__init__()
        self.cloud, self.name = cloud, f"dask-cloud-worker-{uuid.uuid4().hex[:8]}"
        self.host = Loopback(cloud.folder / self.name)
        self.host.address, self.is_billed, self.refusals = scheduler, False, 0

    async def start(self):
        if self.cloud.shortages:
            self.cloud.shortages -= 1
            raise OSError("no capacity")
        self.is_billed = True
        self.cloud.machines.append(self)
        await asyncio.to_thread(self.cloud.answering.wait)
        await super().start()

    def boot(self):
        for suffix in self.cloud.new_spec.get("group", [""]):
            self.host.start_workers(1, f"--name={self.name}{suffix}")

    def crash(self):
        for worker in self.host.workers:
            worker.kill()

    async def destroy_vm(self):
        if self.refusals:
            self.refusals -= 1
            raise OSError("the provider is busy")
        self.crash()
        self.is_billed = False

    async def close(self):
        await self.destroy_vm()
        await super().close()


class CloudCluster(SpecCluster):
    """Its machines are local processes, which boot when a test says so."""

    def __init__(self, folder, group=None):
        self.folder, self.machines, self.answering = Path(folder), [], threading.Event()
        self.answering.set()
        self.shortages = 0
        local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        worker = {"cls": Machine, "options": {"cloud": self}} | ({"group": group} if group else {})
        super().__init__(scheduler={"cls": Scheduler, "options": local}, worker=worker)
