from pathlib import Path

import psutil

RECIPES = Path(__file__).resolve().parents[2] / "cluster"
JOB = ("--preset=paper", "--sigma=10", "--tile=256", "--chunk=256")
"""Cheap, and with a pyramid stage of its own."""


def wait_for_first_tile(process, target):
    process.wait_for((target / "scale0/image/c/0/0").exists, "the first tile was written")


def listening(process):
    """The addresses on which a psutil process and its children accept connections."""
    family = [process, *process.children(recursive=True)]
    sockets = [one for member in family for one in member.net_connections()]
    return {one.laddr for one in sockets if one.status == psutil.CONN_LISTEN}
