import json
import subprocess
import sys

import numpy as np
import pytest
from false_statements import KINDS, returning
from support import run_cli

import ctmbench
from ctmbench import Answer, CustomCost, Problem


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_false_is_said(kind, seed):
    assert list(kind(np.random.default_rng(seed))) == []


def test_floors_that_equal_the_caps_in_many_states_are_optimal():
    gains, chances = np.tile([[10, 1], [1, 10]], (1024, 1, 1)), [1 / 1024] * 1024
    keys = {"power_limit": "average", "min_power": 0.3, "max_power": 0.3}
    assert ctmbench.solve(Problem(gains, state_probabilities=chances, **keys)).status == "optimal"


def test_a_conflict_within_the_sampling_error_is_named_but_not_believed():
    keys = {"fading": "lognormal:4", "cross_fading": "lognormal:8", "outage": 0.005}
    solution = ctmbench.solve(Problem([[1000, 10], [10, 1000]], min_sinr=0.49571, **keys))
    assert (solution.status, solution.relaxation) == ("error", None)
    assert "quadrature error" in solution.message
    assert solution.quadrature_error > 1e-6


def test_a_bent_limit_is_not_optimal_if_the_referee_had_no_time_for_its_own_bound():
    problem = Problem([[1]])
    bent = Answer([1 + 1e-7], hint=ctmbench.Hint(np.ones(1)))
    assert ctmbench.solve(problem, returning(bent)).status == "optimal"
    problem = Problem([[1, 0.1], [0.1, 1]], cost="norm:3")
    bent = Answer([1 + 1e-7, 1], hint=ctmbench.Hint(np.ones(2)))
    hurried = ctmbench.solve(problem, returning(bent), time_limit=1e-9)
    assert hurried.status == "timeout"
    assert "the power cap of user 0 is slightly exceeded" in hurried.message


def test_a_proof_that_rests_on_a_promise_says_so():
    solution = ctmbench.check(Problem([[1]], cost=CustomCost(np.sum, np.ones_like)), [1])
    assert solution.status == "optimal"
    assert "if the cost written in Python is convex" in solution.message
    assert ctmbench.check(Problem([[1]]), [1]).message == ""


def test_powers_over_the_caps_are_not_the_optimum(tmp_path):
    np.save(tmp_path / "gains.npy", [[[1, 0.1], [0.1, 1]]])
    np.save(tmp_path / "over.npy", [[1.049, 1.049]])
    np.save(tmp_path / "exact.npy", [[1.0, 1.0]])
    line = ["check", "gains.npy", "--powers=over.npy", "--powers=exact.npy", "--tolerance=0.05"]
    over, exact = map(json.loads, run_cli(*line, "--json", cwd=tmp_path).stdout.splitlines())
    assert exact["ratio"] == pytest.approx(1, rel=1e-9)
    assert over["ratio"] == pytest.approx(np.log1p(1 / 1.1) / np.log1p(1.049 / 1.1049))
    assert "only by exceeding a limit" in " ".join(run_cli(*line, cwd=tmp_path).stdout.split())


def test_powers_over_the_caps_do_not_lower_the_best_cost_of_a_comparison():
    over = returning(Answer([1.049, 1.049]))
    problem = Problem([[1, 0.1], [0.1, 1]])
    found = ctmbench.compare(problem, {"over": over, "native": "native"}, tolerance=0.05)
    rows = {line.split()[0]: line for line in repr(found).splitlines()}
    assert "1.03" not in rows["native"]
    assert list(found._standings.best_costs.values()) == [
        pytest.approx(2e-3 / np.log2(1 + 1 / 1.1))
    ]


# As if someone had added rows to the model's tables, and nothing else.
UNKNOWN = """
import numpy as np
from ctmbench.model import costs, keys, parsers, values
costs.OBJECTIVES["inverse-sinr"] = costs.Objective("inverse_sinr", "sum", "SINR")
keys.TABLE["novelty"] = keys.Key(parsers.PerUser(values.NOT_NEGATIVE), 0.0)
keys.PER_USER["novelty"] = keys.TABLE["novelty"].parse

import ctmbench
from ctmbench.backends.discovery import create_backend

class Credulous(ctmbench.Backend):
    supports = {"novelty", "inverse-sinr"}
    def solve(self, problem):
        return ctmbench.Answer([1, 1])

gains = np.array([[10, 4], [5, 30]])
names = [name for name in ctmbench.backend_names() if not create_backend(name).unavailable()]
for own in ({"novelty": 1}, {"cost": "inverse-sinr"}, {"novelty": 1, "cost": "sum-rate"}):
    problem = ctmbench.Problem(gains, **own)
    solutions = [ctmbench.solve(problem, backend) for backend in (*names, Credulous)]
    solutions += [ctmbench.check(problem, [1, 1]), *ctmbench.solve_many([problem] * 2)]
    solutions += ctmbench.solve_stack([gains], **own)
    solutions += ctmbench.check_stack([gains], [1, 1], **own)
    word = "novelty" if "novelty" in own else "inverse-sinr"
    for solution in solutions:
        assert solution.status == "unsupported" and word in solution.message, solution
    try:
        raise SystemExit(ctmbench.solve(problem, certificate="never-written"))
    except ctmbench.InputError as error:
        assert word in str(error)
    # Each backend declines by itself, and not only through the referee.
    from ctmbench.backends.base import refusal
    assert all(word in refusal(create_backend(name), problem) for name in names)
"""


def test_a_key_or_a_cost_that_only_the_model_knows_is_unsupported():
    done = subprocess.run([sys.executable, "-c", UNKNOWN], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
