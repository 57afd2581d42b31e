"""Whatever a backend does costs only its own rows, each with the cause."""

import pytest
from runner.harness import Site, backends, rows

MISCHIEF = {
    "hangs": ("timeout", "time limit of 2 s"),
    "crashes": ("error", "SIGSEGV; its last output: about to fall"),
    "exits": ("error", "exited with status 7"),
    "quits": ("error", "exit(3)"),
    "panics": ("error", "BaseException: =1+1"),
    "asks": ("error", "EOFError"),
    "prints": ("optimal", ""),
    "hoards": ("error", "more than 0.25 GB"),
    "tampers": ("violated", "changed its input"),
    "lies": ("suboptimal", ""),
    "denies": ("error", "claims infeasibility"),
    "garbles": ("violated", ""),
    "mumbles": ("violated", ""),
    "shortcuts": ("error", "not a ctmbench.Answer"),
    "declines": ("unsupported", "not this one"),
    "nominiatures": ("optimal", ""),
    "honest": ("optimal", ""),
}
BROKEN = {
    "raises": ("raise RuntimeError('no library')", "failed to import: RuntimeError: no library"),
    "aborts": ("import os; os.abort()", "SIGABRT"),
    "misnamed": ("Solver = 5", "not a ctmbench.Backend"),
}


def test_each_misbehaviour_costs_only_its_own_rows(tmp_path):
    site = Site(tmp_path)
    for name, (code, _) in BROKEN.items():
        (site.packages / f"{name}.py").write_text(code)
    site.register("broken", {name: f"{name}:Solver" for name in BROKEN})
    done = site.run(
        "compare", "endless", "--limit=3", "--time-limit=2", "--memory-limit=250MB", "--json",
        "--no-report", *backends(*BROKEN, *MISCHIEF),
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    assert "chatter" not in done.stdout + done.stderr
    found = {(row["backend"], row["problem"]): row for row in rows(done.stdout)}
    assert len(found) == len(rows(done.stdout)) == 3 * (len(MISCHIEF) + len(BROKEN))
    for name, (status, cause) in MISCHIEF.items():
        assert [found[name, f"p{n}"]["status"] for n in range(3)] == ["optimal", status, "optimal"]
        assert cause in found[name, "p1"]["message"], name
        assert status == "optimal" or found[name, "p1"]["message"]
    for name, (_, cause) in BROKEN.items():
        for problem in ("p0", "p1", "p2"):
            assert found[name, problem]["status"] == "error"
            assert cause in found[name, problem]["message"]
    assert found["tampers", "p1"]["violation"] == pytest.approx(1)
    assert found["lies", "p1"]["claim"] == "optimal"


def test_timing_is_fair(tmp_path):
    site = Site(tmp_path)
    site.environment |= {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    site.environment["MALLOC_TRIM_THRESHOLD_"] = "65536"  # As Dask's nanny does.
    names = backends("phases", "remembers", "slacks", "dawdles", "threads", "ticks", "listens")
    names += backends("spreads", "trims")
    found = site.compare("endless", "--only=2", "--time-limit=1.5", *names)
    phases, remembers, slacks, dawdles, threads, _, listens, spreads, trims = found
    # Its first call takes longer than the time limit, so only a warm solver can be optimal.
    assert phases["status"] == "optimal"
    assert phases["setup_seconds"] >= 0.03
    assert phases["solve_seconds"] >= 0.06
    assert phases["repeats"] == 1
    assert remembers["solve_seconds"] >= 0.002
    assert (slacks["status"], slacks["repeats"]) == ("optimal", 1)
    assert (dawdles["status"], dawdles["repeats"]) == ("optimal", 1)
    assert threads["solver_status"] == spreads["solver_status"] == "{1}"
    assert trims["solver_status"] == "glibc's own"
    assert listens["solver_status"] == "0 ticks"


def test_jobs_run_side_by_side(tmp_path):
    found = Site(tmp_path).compare("endless", "--limit=6", "--jobs=2", "--backend=meets")
    assert sorted(row["problem"] for row in found) == [f"p{n}" for n in range(6)]
    assert {(row["status"], row["jobs"]) for row in found} == {("optimal", 2)}
    assert max(row["repeats"] for row in found) > 1


def test_a_backend_is_spared_sizes_beyond_one_that_exhausted_it(tmp_path):
    site = Site(tmp_path)
    command = ["sizes", "--backend=smallonly", "--out=run"]
    found = site.compare(*command)
    assert [row["status"] for row in found] == ["optimal", "timeout", "timeout", "optimal"]
    assert found[2]["message"] == "not tried, since it ran out of time at 120 users"
    assert site.marked("large") == ["120"]
    assert all(row["attempted"] for row in site.compare(*command, "--every-size"))
    assert site.marked("large") == ["120", "240"]
