"""Real processes, stopped at seeded random moments."""

import random
import signal
import subprocess
import sys
import time
from subprocess import PIPE

import numpy as np
import pytest

import sweep
from store.sweeps import BASINS, MODEL, assert_partial, assert_same, chunks, run, wait_for
from sweep._run import summary
from sweep._store import verify

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

SIDE = 64
BLOCKS = 256
STARTS = {"r": 0.63, "x0": np.linspace(0, 1.5, SIDE), "y0": np.linspace(0, 1.5, SIDE)}
ARGUMENTS = (
    f"-m sweep run {MODEL} r=0.63 d=0.01 x0=0:1.5:{SIDE} y0=0:1.5:{SIDE} --t-max 600 "
    f"--max-period 8 --outputs period,basin --tile {SIDE**2 // BLOCKS} -o"
).split()


@pytest.fixture
def launch(path):
    processes = []

    def launch():
        processes.append(
            subprocess.Popen(
                [sys.executable, *ARGUMENTS, path], stdout=PIPE, stderr=PIPE, text=True
            )
        )
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


def test_a_sweep_survives_every_way_of_ending_it(path, launch):
    expected, rng = run(BASINS, STARTS), random.Random(6)

    def interrupt(process, name, number):
        target = len(chunks(path, name)) + rng.randint(1, 25)
        wait_for(lambda: len(chunks(path, name)) >= target, process)
        time.sleep(rng.uniform(0, 0.005))
        process.send_signal(number)
        process.wait(timeout=2)
        assert verify(path).ok
        assert_partial(sweep.open(path), expected)
        return process.communicate()[1]

    for number in (signal.SIGINT, signal.SIGTERM):
        process = launch()
        message = interrupt(process, "status", number)
        assert process.returncode == 128 + number
        assert "Run the same command again" in message
        assert len(message.splitlines()) == 1

    process = launch()
    wait_for((path / "_basinsweep/lock").exists, process)
    with pytest.raises(sweep.InputError, match=f"process {process.pid}"):
        run(BASINS, STARTS, store=path, overwrite=True)
    interrupt(process, "status", signal.SIGKILL)
    partial = sweep.open(path)
    assert 0 < (partial["status"] == 0).sum() < SIDE**2
    assert (partial["basin"] == -1).all()
    assert "unfinished" in summary(partial)
    assert sweep.plot(partial).axes

    interrupt(launch(), "basin", signal.SIGKILL)
    assert 0 < len(chunks(path, "basin")) < BLOCKS
    assert_same(run(BASINS, STARTS, store=path), expected)
    assert sorted(file.name for file in (path / "_basinsweep").iterdir()) == [
        "sightings",
        "table",
        "tallies",
        "zarr.json",
    ]
