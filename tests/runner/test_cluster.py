"""A real Dask scheduler and two workers, all started here on the loopback address."""

import json
import socket
import subprocess
from contextlib import ExitStack

import psutil
import pytest
from runner.harness import Site, all_ended, backends, rows, stored, wait_for

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    site = Site(tmp_path)
    site.environment["DASK_TEMPORARY_DIRECTORY"] = str(tmp_path)
    local = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
    announcement = tmp_path / "scheduler.json"
    with ExitStack() as processes:

        def start(role, *arguments):
            module = f"distributed.cli.dask_{role}"
            process = site.start(*arguments, *local, module=module, stderr=subprocess.DEVNULL)
            processes.enter_context(process)
            processes.callback(process.kill)
            return psutil.Process(process.pid)

        start("scheduler", "--port=0", f"--scheduler-file={announcement}")
        wait_for(lambda: announcement.exists() and announcement.read_text().endswith("}"))
        address = json.loads(announcement.read_text())["address"]
        workers = [start("worker", address, "--nthreads=1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield site, address, workers


def test_a_cluster_keeps_the_limits_and_outlives_a_worker_and_a_client(cluster):
    site, address, workers = cluster
    command = ["compare", "endless", f"--scheduler={address}", "--json", "--no-report", "--out=run"]

    def children():
        return [child for worker in workers for child in worker.children(recursive=True)]

    # A killed client leaves nothing running, not even a solver that hangs within its limit.
    (site.marks / "hold").touch()
    with site.start(*command, "--limit=5", "--backend=logs", "--time-limit=100") as client:
        try:
            wait_for(lambda: site.marked("held"))
            family = children()
        finally:
            client.kill()
    wait_for(lambda: all_ended(family), 40)
    (site.marks / "held").unlink()

    arguments = ["--limit=8", "--time-limit=3", *backends("logs", "hangs", "crashes")]
    with site.start(*command, *arguments, stdout=subprocess.PIPE) as client:
        try:
            victim = int(wait_for(lambda: site.marked("held"))[0])
            family = children()
            (site.marks / "hold").unlink()
            next(worker for worker in workers if worker.pid == victim).kill()
            workers = [worker for worker in workers if worker.pid != victim]
            found = rows(client.communicate(timeout=120)[0])
        finally:
            client.kill()
    assert client.returncode == 0
    assert stored(site.path / "run") == found
    statuses = {(row["backend"], row["problem"]): row["status"] for row in found}
    assert len(statuses) == len(found) == 24
    assert (statuses.pop(("hangs", "p1")), statuses.pop(("crashes", "p1"))) == ("timeout", "error")
    assert set(statuses.values()) == {"optimal"}
    assert {row["host"] for row in found} == {socket.gethostname()}
    assert max(row["jobs"] for row in found) == 2
    wait_for(lambda: all_ended(family + children()), 40)


def test_a_scheduler_that_does_not_answer_is_one_line(tmp_path):
    site = Site(tmp_path)
    site.environment["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "1s"
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = site.run("compare", "endless", f"--scheduler=127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot reach a Dask scheduler" in done.stderr
    assert not (tmp_path / "runs").exists()
