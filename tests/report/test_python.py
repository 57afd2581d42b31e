"""`ctmbench.compare` and the objects' displays, in a script and in a real Jupyter kernel."""

import json
import threading

import numpy as np
import pytest
from files.program import run_here
from runner.harness import stored
from support import CASES, case

import ctmbench

NOTEBOOK = """
import os
import numpy as np
import ctmbench

SHARE = 0.5

class Half(ctmbench.Backend):
    def solve(self, problem):
        return ctmbench.Answer(SHARE * problem.max_power, status=str(os.getpid()))

class Crashes(ctmbench.Backend):
    def solve(self, problem):
        os.abort()

problem = ctmbench.Problem([[9, 1], [2, 7]], names=["<b>", "b"])
run = ctmbench.compare(problem, backends=[Crashes, Half])
crashed, half = run.results
assert "SIGABRT" in crashed["message"]
assert half["solver_status"] != str(os.getpid())
assert half["cost"] == ctmbench.check(problem, [0.5, 0.5]).cost
assert os.listdir() == []
for each in (run, ctmbench.solve(problem), ctmbench.solve_stack([problem.gains])):
    display(each)
"""


def test_a_notebook_compares_its_own_classes_and_shows_tables(tmp_path, monkeypatch):
    manager = pytest.importorskip("jupyter_client.manager")
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    (tmp_path / "work").mkdir()
    kernel, client = manager.start_new_kernel(startup_timeout=120, cwd=tmp_path / "work")
    messages = []
    try:
        reply = client.execute_interactive(NOTEBOOK, output_hook=messages.append, timeout=200)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", reply["content"]
    shown = [m["content"]["data"] for m in messages if m["msg_type"] == "display_data"]
    run, solution, stack = (each["text/html"] for each in shown)
    assert run.index("<td>Half</td>") < run.index("<td>Crashes</td>")
    assert "<td>&lt;b&gt;</td>" in solution
    assert "1 optimal" in stack
    assert "<td>0</td><td>optimal</td>" in stack


def test_heuristics_come_out_in_their_true_order_without_an_exact_solver(tmp_path):
    class Wasteful(ctmbench.Backend):
        supports = frozenset({"power", "min_sinr"})

        def solve(self, problem):
            return ctmbench.Answer(self.options["factor"] / problem.gains.diagonal())

    problems = (ctmbench.Problem(k * np.eye(2), cost="power", min_sinr=1) for k in (5, 8))
    factors = {"a": 4, "b": 1.6, "c": 1.03}
    backends = {name: Wasteful(options={"factor": factor}) for name, factor in factors.items()}
    run = ctmbench.compare(problems, backends, out=tmp_path)
    assert run.results == stored(tmp_path)
    terminal = run_here("report", tmp_path).stdout
    page = (tmp_path / "report.html").read_text()
    for text in (repr(run), terminal, page):
        assert text.index("1.030×") < text.index("1.600×") < text.index("4.000×")
    assert "Not verified" not in terminal
    assert "<p>None.</p>" in page
    assert (tmp_path / "figure-cost.pdf").exists()


def test_suites_files_and_problems_mix_and_give_the_utility():
    problem = case("two-user-sum").replace(cost="max-min-sinr")
    run = ctmbench.compare([problem, CASES / "one-user.json", "quick"], "native", limit=3)
    assert [(r["users"], r["status"]) for r in run.results] == [(n, "optimal") for n in (2, 1, 57)]
    first, second, _ = run.results
    assert first["utility"] == pytest.approx(ctmbench.solve(problem).sinr.min())
    assert first["utility"] <= first["upper_bound"]
    assert (second["utility"], second["upper_bound"]) == (None, None)


class Locked(ctmbench.Backend):
    def __init__(self):
        self.lock = threading.Lock()

    def solve(self, problem):
        return ctmbench.Answer()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"problems": np.eye(2)}, "make a ctmbench.Problem"),
        ({"problems": []}, "problems is empty"),
        ({"backends": [print]}, "give a name or a ctmbench.Backend"),
        ({"backends": Locked()}, "cannot be sent to its process"),
        ({"jobs": 0}, "jobs is 0"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ctmbench.InputError, match=cause):
        ctmbench.compare(**arguments)


@pytest.mark.parametrize(
    "name", ["two-user-sum", "cellular-deadline-infeasible", "states-average-mean-of-cost"]
)
def test_to_dict_is_the_line_that_solve_prints(name):
    line = json.loads(run_here("solve", CASES / f"{name}.json", "--json").stdout)
    assert ctmbench.solve(case(name)).to_dict() == line


def test_an_infinite_cost_names_its_cause():
    gains, powers, keys = np.eye(3), [0, 0, 1], {"weights": [0, 1, 1], "names": list("abc")}
    stack = ctmbench.check_stack([gains] * 3, [powers, [1, 0, 0], [0, 1, 1]], **keys)
    cause = "has no power, so never finishes"
    assert stack.message.tolist() == [f"user b {cause}", f"user b (and 1 more) {cause}", ""]
    assert ctmbench.check(ctmbench.Problem(gains, **keys), powers).message == stack.message[0]


def test_every_public_object_has_a_short_repr():
    problem = case("cellular-sum")
    solution = ctmbench.solve(problem)
    objects = [
        solution, ctmbench.solve_rates(problem), ctmbench.solve_stack([problem.gains]),
        ctmbench.trace_region(case("two-user-sum")), ctmbench.ScaledProblem.of(problem),
        ctmbench.SmoothProgram(problem), ctmbench.Channel(problem), ctmbench.CustomCost(sum, abs),
        ctmbench.Answer(solution.powers, hint=ctmbench.Hint(solution.powers)),
    ]  # fmt: skip
    for text in map(repr, objects):
        assert len(text) < 300, text
        assert " at 0x" not in text
    assert f"powers [{solution.powers[0]:.4g}, " in repr(solution)
