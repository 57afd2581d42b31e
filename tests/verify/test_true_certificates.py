"""What ctmbench writes is verified, even where there is no ctmbench."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import flint
import numpy as np
import pytest
from certified import certificate, complaint, soak_certificate, verdict
from support import CASES, case, run_cli

import ctmbench
from ctmbench import CustomCost, InputError, Problem, verify
from ctmbench.scenarios.families import itu_d2d_network

GAINS = [[9.0, 2.0, 1.0], [3.0, 12.0, 0.5], [1.0, 4.0, 7.0]]
SAVED = Path(__file__).parent / "format-1.jsonl"


def verdicts_in(path):
    return [verdict(json.loads(line)) for line in path.read_text().splitlines()]


def test_a_copy_without_ctmbench_verifies_the_cases_and_a_schedule_of_50_links(tmp_path):
    problems = [case(path.stem) for path in sorted(CASES.glob("*.json"))]
    problems = [problem for problem in problems if not problem.needs_quadrature]
    problems.append(itu_d2d_network(50, side=3000).replace(cost="sum-rate", on_off=True))
    lines = list(map(certificate, problems))
    (tmp_path / "all.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    shutil.copy(verify.__file__, tmp_path)
    (tmp_path / "flint").symlink_to(Path(flint.__file__).parent)

    def python(*arguments):
        command = [sys.executable, "-E", "-S", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert "No module named 'ctmbench'" in python("-c", "import ctmbench").stderr
    result = python("verify.py", "all.jsonl", "--json")
    found = list(map(json.loads, result.stdout.splitlines()))
    assert [each["verified"] for each in found] == [True] * len(problems), result.stderr
    assert result.returncode == 0
    assert len(lines[-1]["proof"]["nodes"]) > 10
    for problem, each in zip(problems, found, strict=True):
        assert each["status"] == ("infeasible" if "infeasible" in problem.name else "optimal")


def test_certificates_of_format_1_are_still_verified():
    """Never write this file anew: it stands for those that users have kept."""
    found = verdicts_in(SAVED)
    assert [each["verified"] for each in found] == [True] * len(found)
    assert {each["status"] for each in found} == {"optimal", "suboptimal", "infeasible"}


@pytest.mark.parametrize("index", range(64))
def test_the_checker_agrees_with_the_referee(index):
    line = soak_certificate(5, index)
    assert line is None or complaint(line) == ""


@pytest.mark.parametrize(
    "keys",
    [
        {"weights": 0},
        {"weights": 0, "cost": "product-sinr"},
        {"weights": 0, "cost": "sum-rate"},
        {"weights": 0, "cost": "sum-rate", "on_off": True},
        {"weights": [1, 0, 2], "cost": "sum-rate", "power_budgets": [{"users": [1], "limit": 1}]},
        {"cost": "power"},
        {"cost": "top:2", "weights": [1, 0, 0]},
        {"cost": "norm:inf", "expectation": "mean-of-cost", "power_limit": "average"},
        {"cost": "norm:1e20"},
        {"fading": "nakagami:1", "cross_fading": "rayleigh", "outage": 1e-9},
        {"min_power": 0.5, "power_budgets": [{"users": [0, 1], "limit": 0.9}]},
        {"cost": "sum-rate", "min_sinr": 50},
        {"cost": "sum-rate", "on_off": True, "min_sinr": [2.3, 0.1, 0.1]},
        {"cost": "sum-rate", "on_off": True, "power_budgets": [{"users": [0, 1], "limit": 0.5}]},
    ],
    ids=str,
)
def test_odd_problems_are_verified(keys):
    assert complaint(certificate(Problem(GAINS, **keys))) == ""


@pytest.mark.parametrize("on_off", [False, True])
def test_a_search_that_was_stopped_is_verified_as_far_as_it_went(on_off):
    problem = itu_d2d_network(14, side=200).replace(cost="sum-rate", on_off=on_off)
    line = certificate(problem, options={"max_iterations": 3})
    assert (line["status"], line["lower_bound"] > 0, complaint(line)) == ("suboptimal", True, "")


@pytest.mark.parametrize("cost", ["sum", "energy", "sum-rate", "energy-efficiency"])
def test_powers_of_zero_have_an_infinite_cost(cost):
    line = certificate(Problem(GAINS, cost=cost, circuit_power=0.1), [0, 0, 0])
    assert (line["status"], line["cost"], complaint(line)) == ("suboptimal", None, "")
    assert not verdict(line | {"powers": [1, 1, 1]})["verified"]


def test_the_message_says_by_how_much_a_limit_is_passed():
    problem = Problem(GAINS)
    powers = ctmbench.solve(problem).powers
    exact, bent = (verdict(certificate(problem, powers * k)) for k in (1, 1 + 3e-7))
    assert (exact["violation"], exact["verified"], bent["verified"]) == (0, True, True)
    assert math.isclose(bent["violation"], 3e-7, rel_tol=1e-6)
    assert bent["message"] == "the bound is proved; the powers keep the limits only to 3e-07"


def test_a_shortfall_is_a_share_of_its_target():
    line = certificate(Problem([[9]], min_sinr=8), [0.8], tolerance=0.105)
    assert math.isclose(verdict(line)["violation"], 0.1)


def test_a_floor_above_its_cap_needs_no_multiplier():
    line = json.loads(SAVED.read_text().splitlines()[-3])
    line["proof"]["multipliers"] = {}
    assert not verdict(line)["verified"]
    line["problem"]["min_power"] = 1.5
    assert verdict(line)["verified"]


def test_a_stack_has_a_line_for_each_valid_sample_in_order(tmp_path):
    gains = np.array(GAINS) * np.array([1, 1e-3, np.nan, 2])[:, None, None]
    for cost in ("sum", "sum-rate"):
        stack = ctmbench.solve_stack(gains, cost=cost, min_sinr=1, certificate=tmp_path / "c")
        found = verdicts_in(tmp_path / "c")
        assert [each["status"] for each in found] == ["optimal", "infeasible", "optimal"]
        assert [each["cost"] for each in found] == [stack.cost[0], None, stack.cost[3]]
        assert all(each["verified"] for each in found)


def test_proofs_that_cannot_be_checked_are_not_written(tmp_path):
    custom = CustomCost(np.sum, np.ones_like)
    refused = {"quadrature": case("nakagami-2"), "CustomCost": Problem(GAINS, cost=custom)}
    for reason, problem in refused.items():
        with pytest.raises(InputError, match=reason):
            ctmbench.solve(problem, certificate=tmp_path / "c")
    assert not list(tmp_path.iterdir())


def test_the_command_shows_the_claim_beside_its_tolerance(tmp_path):
    path = tmp_path / "proof.jsonl"
    assert run_cli("solve", CASES / "two-user-sum.json", "--certificate", path).returncode == 0
    line = json.loads(path.read_text())
    assert Problem(**line["problem"]).digest() == case("two-user-sum").digest()
    path.write_text(f"{json.dumps(line)}\n{json.dumps(line | {'cost': 1})}\n")
    result = run_cli("verify", path)
    first, second = result.stdout.splitlines()
    assert first.startswith(f"line 1: verified: optimal, cost {line['cost']}, lower bound 0.")
    assert "tolerance 1e-06" in first
    assert (result.returncode, second.startswith("line 2: NOT verified")) == (1, True)
