import functools
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from aoi_baselines.evaluation import experiment

LINE = (
    "sweep --vary snr_db=3,6 --policies random priced-csi --episodes 192 --no-bounds "
    "--set episode_slots=200"
)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)


def start(*arguments):
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    line = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(line, stderr=subprocess.PIPE, preexec_fn=heed)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_results(command, monkeypatch, stop):
    command(f"{LINE} --out whole")
    with start("aoi_gym", *LINE.split(), "--out", "run") as process:
        wait_for(lambda: len(list(Path("run/unfinished/episodes").glob("*.json"))) >= 2, process)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    assert not Path("run/sweep.json").exists()
    assert (
        "episodes was 192 and is now 193"
        in command(f"{LINE.replace('192', '193')} --out run", status=2).err
    )

    kept, calls, run_episodes = (
        len(list(Path("run/unfinished/episodes").glob("*.json"))),
        [],
        experiment.run_episodes,
    )
    monkeypatch.setattr(experiment, "run_episodes", lambda *a: calls.append(a) or run_episodes(*a))
    assert "Resuming" in command(f"{LINE} --out run").err
    assert len(calls) == 12 - kept
    for name in ("sweep.json", "sweep.csv"):
        assert Path("run", name).read_bytes() == Path("whole", name).read_bytes()


def test_a_dask_cluster_on_loopback_gives_the_same_results(command):
    line = "compare --scenario tiny --policies random priced-csi --episodes 70"
    command(f"{line} --out here")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [start("dask", "scheduler", *local, "--port", 0, "--scheduler-file", "at.json")]
    try:
        wait_for(lambda: Path("at.json").exists() and Path("at.json").stat().st_size, processes[0])
        address = json.loads(Path("at.json").read_text())["address"]
        worker = ["dask", "worker", address, *local, "--nthreads", 1, "--no-nanny"]
        processes += [start(*worker), start(*worker)]
        command(f"{line} --out there --cluster {address}")
    finally:
        for process in processes:
            process.kill()
            process.communicate()
    assert Path("there/results.json").read_bytes() == Path("here/results.json").read_bytes()
