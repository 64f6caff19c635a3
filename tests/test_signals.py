"""A signal stops a process wherever it lands."""

import signal
import subprocess
import sys

import pytest

SIGNALLED_IN_A_FINALISER = """
import signal, sys, time
from gigadenoise import _signals

class Litter:
    def __del__(self):
        signal.raise_signal(int(sys.argv[2]))

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with getattr(_signals, sys.argv[1])():
        try:
            Litter()
            time.sleep(20)
            print("went on")
        finally:
            print("cleaned up", flush=True)
except KeyboardInterrupt:
    sys.exit(1)
"""


@pytest.mark.parametrize(
    ("block", "number", "status"),
    [
        ("interrupting", signal.SIGINT, 1),
        ("interrupting", signal.SIGTERM, 1),
        ("unwinding_before_death", signal.SIGTERM, -signal.SIGTERM),
    ],
)
def test_a_signal_that_lands_in_a_finaliser_is_not_lost(block, number, status):
    command = [sys.executable, "-c", SIGNALLED_IN_A_FINALISER, block, str(int(number))]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (status, "cleaned up\n", "")
