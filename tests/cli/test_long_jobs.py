"""`solve --resume` and `--scheduler`, with real kills."""

import os
import subprocess
import sys

import numpy as np
import pytest
from runner.harness import wait_for
from runner.test_cluster import cluster  # noqa: F401
from support import run_cli

import ctmbench

# Each sample is a part of its own, and some are bad or infeasible.
GAINS = 30 * np.random.default_rng(0).exponential(size=(400, 6, 6))
GAINS[3, 0, 1] = np.nan
LINE = ["solve", "gains.npy", "--cost=sum-rate", "--min-sinr=0.02,0,0,0.2,0,0"]


def arrays(path):
    with np.load(path) as file:
        return {name: (file[name].shape, file[name].tobytes()) for name in file}


@pytest.fixture(scope="module")
def at_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("at-once")
    np.save(folder / "gains.npy", GAINS)
    run_cli(*LINE, "--out=labels.npz", cwd=folder)
    return arrays(folder / "labels.npz")


def killed(folder, *more):
    """Starts the job, and kills it once it has finished some parts."""
    journal = folder / "labels.npz.parts"
    before = journal.stat().st_mtime_ns if journal.exists() else 0
    command = [sys.executable, "-m", "ctmbench", *LINE, "--out=labels.npz", "--resume", *more]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(
                lambda: (
                    journal.exists()
                    and journal.stat().st_size > 5000
                    and journal.stat().st_mtime_ns > before
                )
            )
        finally:
            process.kill()
    assert not (folder / "labels.npz").exists()
    return journal


def test_a_killed_job_goes_on_and_gives_the_same_bytes(tmp_path, at_once):
    np.save(tmp_path / "gains.npy", GAINS)
    journal = killed(tmp_path)
    os.truncate(journal, journal.stat().st_size - 7)  # As if the kill had come in mid-write.
    done = run_cli(*LINE, "--out=labels.npz", "--resume", cwd=tmp_path)
    assert "Going on after" in done.stderr and "sample 3: gains[0][1] is nan" in done.stdout
    assert arrays(tmp_path / "labels.npz") == at_once
    assert sorted(path.name for path in tmp_path.iterdir()) == ["gains.npy", "labels.npz"]


@pytest.mark.parametrize("change", ["gains", "option"])
def test_parts_of_another_job_are_not_reused(tmp_path, at_once, change):
    np.save(tmp_path / "gains.npy", GAINS * (1.01 if change == "gains" else 1))
    killed(tmp_path, *["--tolerance=0.1"] * (change == "option"))
    np.save(tmp_path / "gains.npy", GAINS)
    assert "Going on" not in run_cli(*LINE, "--out=labels.npz", "--resume", cwd=tmp_path).stderr
    assert arrays(tmp_path / "labels.npz") == at_once


def test_resuming_needs_a_file_and_no_proof_exits_with_0(tmp_path):
    np.save(tmp_path / "gains.npy", GAINS[4:9])
    done = run_cli("solve", "gains.npy", "--resume", cwd=tmp_path)
    assert done.returncode == 2 and "needs --out" in done.stderr
    done = run_cli("solve", "gains.npy", "--cost=sum-rate", "--no-proof", cwd=tmp_path)
    assert done.returncode == 0 and "5 of 5 feasible" in done.stdout


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(cluster, at_once):  # noqa: F811
    site, address, workers = cluster
    np.save(site.path / "gains.npy", GAINS)
    line = [*LINE, "--out=labels.npz", "--resume", f"--scheduler={address}"]
    journal = site.path / "labels.npz.parts"
    with site.start(*line, stdout=subprocess.DEVNULL) as client:
        try:
            wait_for(lambda: journal.exists() and journal.stat().st_size > 5000, 90)
            workers[0].kill()
            assert client.wait(120) == 1
        finally:
            client.kill()
    assert arrays(site.path / "labels.npz") == at_once
    there = ctmbench.solve_stack(GAINS[:20], cost="top:2", scheduler=address)
    np.testing.assert_array_equal(
        there.powers, ctmbench.solve_stack(GAINS[:20], cost="top:2").powers
    )
