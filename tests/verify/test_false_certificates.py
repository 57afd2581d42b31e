"""Nothing false is verified, whatever is changed in a certificate."""

import copy
import json
import math
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from certified import certificate, proves, verdict
from hypothesis import given, settings
from hypothesis import strategies as st
from schedule_soak import best_schedule, schedule_problem

from ctmbench import InputError, Problem, check, solve

SAVED = list(map(json.loads, (Path(__file__).parent / "format-1.jsonl").read_text().splitlines()))
LINES = {line["problem"]["name"]: line for line in SAVED}
GAINS = [[9.0, 2.0, 1.0], [3.0, 12.0, 0.5], [1.0, 4.0, 7.0]]
FACTORS = [0, 1e-9, 0.1, 0.7, 0.99, 1 - 1e-5, 1 - 1e-8, 1 + 1e-8, 1 + 1e-5, 1.01, 1.5, 30, 1e5]
STRANGE = [math.nan, math.inf, -math.inf, -1, 0.5, 1e300, 10**400, 5e-324, True, False, None]
STRANGE += ["", "1", "optimal", "suboptimal", "infeasible", "max", "+", [], [[]], {}, {"user": 0}]
NO_PROOF = {"kind": "none", "reason": "none is given"}


def parts(value, path=()):
    """The path to everything in it."""
    if type(value) in (dict, list):
        for key, child in value.items() if type(value) is dict else enumerate(value):
            yield (*path, key)
            yield from parts(child, (*path, key))


def changed(line, path, new):
    """A copy in which one part is another, or is left out if the other is `...`."""
    line = copy.deepcopy(line)
    parent = reduce(getitem, path[:-1], line)
    if new is ...:
        del parent[path[-1]]
    else:
        parent[path[-1]] = new
    return line


@cache
def paths_by_topic(name):
    topics = {}
    for path in parts(LINES[name]):
        topics.setdefault(tuple(key for key in path if type(key) is str), []).append(path)
    return list(topics.values())


@cache
def solved(keys):
    problem = Problem(**json.loads(keys))
    return problem, solve(problem)


def assert_true(line):
    """By the solver and the referee, which share no code with the checker."""
    problem, best = solved(json.dumps(line["problem"]))
    if line["status"] == "infeasible":
        assert best.status == "infeasible"
        return
    tolerance, found = line["tolerance"] + 1e-12, check(problem, line["powers"], prove=False)
    cost, bound = (math.inf if line[k] is None else line[k] for k in ("cost", "lower_bound"))
    assert found.violation <= tolerance
    assert math.isclose(found.cost, cost, rel_tol=tolerance)
    if best.status != "infeasible":
        least = max(bound, found.cost) if line["status"] == "optimal" else bound
        assert least * (1 - tolerance) <= best.cost * (1 + 1e-7)


@settings(max_examples=1000, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(list(LINES)), st.data())
def test_a_changed_certificate_is_verified_only_if_it_is_still_true(name, data):
    path = data.draw(st.sampled_from(paths_by_topic(name)).flatmap(st.sampled_from))
    old = reduce(getitem, path, LINES[name])
    others = st.sampled_from([..., *STRANGE])
    if type(old) in (int, float):
        others = st.sampled_from([*(old * factor for factor in FACTORS), old + 1]) | others
    elif type(old) is list:
        others = st.sampled_from([old[::-1], old[:-1], old + old[-1:], old[:1]]) | others
    line = changed(LINES[name], path, data.draw(others))
    if path in (("format",), ("proof",)) and path[0] not in line:
        return
    if verdict(line)["verified"]:
        try:
            assert_true(line)
        except InputError:
            # The model refuses more than the mathematics needs to, such as a label or 1e300.
            assert path[0] == "problem"


@pytest.mark.parametrize("name", LINES)
def test_no_proof_shows_more_than_is_true(name):
    """The forger asks for just above the optimum, with many parts of the proof changed."""
    line, random = LINES[name], np.random.default_rng(0)
    if line["status"] == "infeasible":
        keys = {k: v for k, v in line["problem"].items() if k not in ("max_time", "min_sinr")}
        eased = {"max_time": 1, "min_sinr": 1e-3, "min_power": 1e-3}
        line = line | {"problem": keys | {k: v for k, v in eased.items() if k in line["problem"]}}
        assert not verdict(line)["verified"]
    _, best = solved(json.dumps(line["problem"]))
    assert best.status == "optimal"
    numbers = [p for p in parts(line["proof"]) if type(reduce(getitem, p, line["proof"])) is float]
    for spread in [0, *[1e-4, 1e-2, 0.3, 3] * 5]:
        proof, share = copy.deepcopy(line["proof"]), random.choice([0.1, 1])
        for path in numbers:
            factor = math.exp(spread * random.normal() * (random.random() < share))
            reduce(getitem, path[:-1], proof)[path[-1]] *= factor
        assert not proves(line | {"proof": proof}, best.cost * (1 + 1e-7))


@pytest.mark.parametrize("name", [n for n, line in LINES.items() if line["status"] == "optimal"])
def test_a_proof_shows_no_more_than_is_true_of_a_nearby_problem(name):
    line, random = LINES[name], np.random.default_rng(1)
    gains = np.array(line["problem"]["gains"])
    for spread in [1e-3, 0.03, 0.3, 1, 3] * 2:
        others = gains * np.exp(spread * random.normal(size=gains.shape))
        keys = line["problem"] | {"gains": others.tolist()}
        if (best := solve(Problem(**keys))).status == "optimal":
            assert not proves(line | {"problem": keys}, best.cost * (1 + 1e-7))


@pytest.mark.parametrize("index", range(12))
def test_any_cuts_bound_the_best_of_all_schedules(index):
    problem, random = schedule_problem(3, index), np.random.default_rng(index)
    problem = problem.replace(min_power=0, min_sinr=0, min_rate=0, power_budgets=[], weights=1)

    def cut():
        signs = "".join(random.choice(["+", "-"], problem.users))
        chain = random.permutation(problem.users).tolist()
        return {"share": random.random(), "chain": chain, "signs": signs}

    for count in (0, 1, 2, 10):
        nodes = [{"cuts": [cut() for _ in range(count)]}]
        proof = {"kind": "tree", "rounds": 0, "energy_price": 0, "nodes": nodes}
        line = {"format": 1, "problem": problem.to_dict(), "proof": proof}
        assert proves(line, 1e-3 / best_schedule(problem))
        assert not proves(line, (1 + 1e-9) / best_schedule(problem))


def first_cut():
    nodes = LINES["schedule"]["proof"]["nodes"]
    return "proof", "nodes", next(k for k, node in enumerate(nodes) if node.get("cuts")), "cuts", 0


# fmt: off
REFUSALS = [
    ("limits", ("format",), 2, "the format 2.0 is unknown"),
    ("limits", ("format",), True, "the format True is unknown"),
    ("limits", ("signed",), "me", "unknown key 'signed'"),
    ("limits", ("tolerance",), ..., "lacks the key 'tolerance'"),
    ("limits", ("tolerance",), 1, "must be below 1"),
    ("limits", ("tolerance",), -1e-6, "the tolerance must hold numbers from 0"),
    ("limits", ("status",), "feasible", "claims nothing"),
    ("limits", ("status",), "suboptimal", "the stated gap is not suboptimal"),
    ("limits", ("status",), "infeasible", "has no powers"),
    ("limits", ("lower_bound",), 1, "above the stated cost"),
    ("limits", ("cost",), 1e-9, "not the stated cost"),
    ("limits", ("cost",), None, "not the stated cost"),
    ("limits", ("powers", 0), 1.1, "pass a limit"),
    ("limits", ("powers", 0), True, "powers must hold numbers"),
    ("limits", ("proof",), NO_PROOF, "there is no proof: none is given"),
    ("limits", ("proof", "kind"), "trust", "kind 'trust' is unknown"),
    ("limits", ("proof", "multipliers"), {}, "not proved to reach"),
    ("limits", ("proof", "multipliers", "luck"), [], "unknown key 'luck'"),
    ("limits", ("proof", "multipliers", "cost", 0, 0), -1, "a multiplier must hold numbers"),
    ("limits", ("proof", "multipliers", "max_time", 2), 1, "without a limit"),
    ("limits", ("proof", "point", 0), 0, "not proved to reach"),
    ("limits", ("problem", "max_interference"), 1, "unknown key 'max_interference'"),
    ("limits", ("problem", "format"), 2, "format 2.0 is unknown"),
    ("limits", ("problem", "cost"), "median", "the cost 'median' is unknown"),
    ("limits", ("problem", "cost"), "top:1.5", "is unknown"),
    ("limits", ("problem", "cost"), "norm:0.5", "not convex"),
    ("limits", ("problem", "gains", 1), [1, 2], "gains must be a list of 3"),
    ("limits", ("problem", "gains", 0, 1), -1, "gains must hold numbers"),
    ("limits", ("problem", "gains"), [], "gains is empty"),
    ("limits", ("problem", "sinr_gap"), 0.9, "sinr_gap must hold numbers from 1"),
    ("limits", ("problem", "noise"), "1W", "noise must hold numbers"),
    ("limits", ("problem", "on_off"), 0, "on_off 0.0 is unknown"),
    ("limits", ("problem", "on_off"), True, "pass a limit"),
    ("limits", ("problem", "min_power"), 0.99, "pass a limit"),
    ("limits", ("problem", "min_rate"), 1e9, "pass a limit"),
    ("limits", ("problem", "outage"), 0.1, "need each other"),
    ("limits", ("problem", "power_budgets", 0, "users", 0), -1, "users must hold numbers"),
    ("limits", ("problem", "power_budgets", 0, "users", 0), 3, "users must hold numbers"),
    ("limits", ("problem", "power_budgets", 0, "users", 0), 0.5, "must be whole"),
    ("limits", ("problem", "power_budgets", 0, "coefficients"), [0, 0, 0], "unknown key"),
    ("limits", ("problem", "power_budgets", 0, "cost"), "max", "unknown key 'cost'"),
    ("limits", ("problem", "power_budgets", 0), 1, "must be an object"),
    ("limits", ("problem", "time_budgets", 0, "cost"), "sum-rate", "must be of times"),
    ("rayleigh", ("problem", "fading"), "nakagami:2", "fading 'nakagami:2' is unknown"),
    ("rayleigh", ("problem", "cross_fading"), "lognormal:4", "is unknown"),
    ("rayleigh", ("problem", "outage"), 1, "could not be enclosed"),
    ("short-energy", ("problem", "packet_bits"), 39, "too short"),
    ("short-energy", ("problem", "error_probability"), 0.6, "from 4.94066e-324 to 0.5"),
    ("states", ("problem", "state_probabilities", 0), 0.9, "must sum to 1"),
    ("deadlines-conflict", ("proof",), NO_PROOF, "there is no proof"),
    ("deadlines-conflict", ("proof", "point"), [0, 0, 0], "not proved to conflict"),
    ("deadlines-conflict", ("proof",), LINES["sum-rate"]["proof"], "a tree proves nothing"),
    ("sum-rate", ("proof",), LINES["limits"]["proof"], "not convex"),
    ("sum-rate", ("proof", "nodes"), [], "lacks a subtree"),
    ("sum-rate", ("proof", "nodes", -1), ..., "lacks a subtree"),
    ("sum-rate", ("proof", "nodes"), LINES["sum-rate"]["proof"]["nodes"] * 2, "beyond its last"),
    ("sum-rate", ("proof", "nodes", 0, "user"), -1, "user must hold numbers"),
    ("sum-rate", ("proof", "nodes", 0, "box"), [[1] * 4, [0] * 4], "not proved to reach"),
    ("sum-rate", ("proof", "nodes", 0, "user"), ..., "unknown key"),
    ("sum-rate", ("proof", "energy_price"), 1e9, "energy_price must hold numbers from 0 to 0"),
    ("sum-rate", ("proof", "rounds"), 1e18, "rounds must hold numbers"),
    ("sum-rate", ("problem", "error_probability"), 0.5, "a tree proves nothing"),
    ("efficiency", ("proof", "energy_price"), 1e30, "at its price of energy"),
    ("schedule", ("proof", "rounds"), 1, "rounds must hold numbers from 0 to 0"),
    ("schedule", ("problem", "on_off"), False, "a node"),
    ("schedule", (*first_cut(), "chain", 0), ..., "each free user once"),
    ("schedule", (*first_cut(), "signs"), "", "the sign + or -"),
    ("schedule", (*first_cut(), "share"), 0, "a share must hold numbers"),
]
# fmt: on


@pytest.mark.parametrize(("name", "path", "new", "reason"), REFUSALS, ids=[r[3] for r in REFUSALS])
def test_a_refusal_gives_its_reason(name, path, new, reason):
    found = verdict(changed(LINES[name], path, new))
    assert not found["verified"]
    assert reason in found["message"]


def test_tolerances_do_not_add_up():
    """The cost, the stated cost, the stated bound and the optimum are each close to the next."""
    problem = Problem(GAINS)
    best = solve(problem)
    line = certificate(problem, best.powers * 0.9)
    steps = best.cost * (line["cost"] / best.cost) ** (np.array([2, 1]) / 3)
    tolerance = 1.25 * (1 - best.cost / steps[1])
    claim = {"cost": steps[0], "lower_bound": steps[1], "tolerance": tolerance}
    assert "not proved to reach" in verdict(line | claim | {"status": "optimal"})["message"]


def test_an_infinite_plane_proves_nothing():
    """A user without power never finishes, which shows nothing about other powers."""
    multipliers = {"cost": [[[1], 0, 0]]}
    proof = {"kind": "tangent", "point": [0, 1, 1], "multipliers": multipliers}
    assert not proves(LINES["full-power"] | {"proof": proof}, 1)


def test_a_tree_of_boxes_cannot_show_a_conflict():
    """It may discard powers of 0, or any that gain by rising."""
    line = LINES["sum-rate"] | dict.fromkeys(["powers", "cost", "lower_bound"])
    assert "cannot prove that" in verdict(line | {"status": "infeasible"})["message"]
