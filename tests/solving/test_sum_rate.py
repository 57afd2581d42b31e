"""The global search for the greatest sum rate, as its users meet it."""

import json
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import ctmbench
from ctmbench import Problem
from ctmbench.backends.native import Native, sum_rate
from ctmbench.scenarios import sum_rate as networks
from ctmbench.scenarios.sum_rate import cellular_network, d2d_network, iid_network

CASES = Path(__file__).with_name("sum-rate-cases")
# SLSQP from 150 starts and SCIP's proven bound agree on these.
COSTS = {
    "sum-rate": 1.11868009e-06,
    "sum-rate-weighted": 4.35186074e-07,
    "sum-rate-floors": 2.00222797e-06,
    "sum-rate-total-power": 4.78253789e-07,
    "sum-rate-targets": 1.73476708e-06,
    "sum-rate-self": 3.39281373e-06,
    "sum-rate-gap": 1.36002213e-06,
    "sum-rate-rate-floors": 2.24654342e-06,
    "efficiency": 5.87416876e-07,
    "efficiency-weighted": 1.68825947e-07,
    "efficiency-rate-floors": 8.52279313e-07,
}


def case(name):
    return Problem(**json.loads((CASES / f"{name}.json").read_text()))


def fairest(problem):
    return ctmbench.solve(problem.replace(cost="max-min-sinr")).utility


def sites(problem):
    budgets = [{"users": range(k, k + 3), "limit": 1} for k in range(0, problem.users, 3)]
    return problem.replace(power_budgets=budgets)


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(sum_rate, "_DEFAULT_WORK", 2e8)


@pytest.mark.parametrize("name", COSTS)
def test_known_optima(name):
    problem = case(name)
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(COSTS[name], rel=3e-6)
    draws = solution.powers / problem.amplifier_efficiency + problem.circuit_power
    draw = draws.sum() if problem.cost == "energy-efficiency" else 1
    assert solution.utility == pytest.approx(problem.weights @ solution.rates / draw)
    assert solution.utility <= solution.upper_bound <= solution.utility * (1 + 1e-6)


@pytest.mark.parametrize(
    "name", ["sum-rate-weighted", "sum-rate-self", "sum-rate-gap", "efficiency-rate-floors"]
)
def test_scip_agrees(name):
    pytest.importorskip("pyscipopt")
    solution = ctmbench.solve(case(name), "scip", tolerance=1e-4)
    assert (solution.status, solution.claim) == ("optimal", "optimal")
    assert solution.cost == pytest.approx(COSTS[name], rel=1e-4)


def test_scip_leaves_no_trace_of_power_in_a_link_that_is_off():
    pytest.importorskip("pyscipopt")
    solution = ctmbench.solve(iid_network(6, index=19), "scip")
    assert solution.status == "optimal"
    assert np.count_nonzero(solution.powers) == 1


def test_the_suite_is_proved():
    problems = list(networks.sum_rate(0))
    assert len({p.name for p in problems}) == len({p.digest() for p in problems}) == len(problems)
    assert next(networks.sum_rate(1)).digest() != problems[0].digest()
    assert {solution.status for solution in ctmbench.solve_many(problems)} == {"optimal"}


def test_two_users_take_the_best_of_three_corners():
    # Gjendemsjø, Gesbert, Øien and Kiani, "Binary power control for sum rate maximization", 2008.
    gains = 10 ** np.random.default_rng(0).uniform(-2, 3, (100, 2, 2))
    corners = np.array([[1, 0], [0, 1], [1, 1]])
    signals = gains.diagonal(0, 1, 2)[:, None] * corners
    rates = np.log2(1 + signals / (1 + corners @ gains.swapaxes(1, 2) - signals)).sum(axis=2)
    best = ctmbench.solve_stack(gains, cost="sum-rate", bandwidth=1)
    assert set(best.status) == {"optimal"}
    assert best.utility == pytest.approx(rates.max(axis=1), rel=1e-6)
    assert (best.powers == corners[rates.argmax(axis=1)]).all()


def test_links_that_do_not_interfere_share_a_budget_by_water_filling():
    gains, budget = np.diag([1, 1 / 2, 1 / 10]), {"users": range(3), "limit": 3}
    solution = ctmbench.solve(Problem(gains, cost="sum-rate", max_power=9, power_budgets=[budget]))
    assert solution.status == "optimal"
    assert solution.powers == pytest.approx([2, 1, 0])


@pytest.mark.parametrize("share", [0.5, 0.9, 0.999, 1])
@pytest.mark.parametrize("network", [iid_network, d2d_network, cellular_network])
def test_tight_targets_take_few_nodes(network, share):
    problem = network(6, index=2)
    problem = problem.replace(min_sinr=share * fairest(problem))
    solution = ctmbench.solve(problem, options={"max_iterations": 10_000})
    assert solution.status == "optimal"
    assert solution.violation < 1e-9


@pytest.mark.parametrize(
    ("gains", "powers", "held"),
    [
        ([[2e5, 5e9, 0], [3e10, 4e8, 0], [0, 3e6, 4e6]], [2.4e-4, 1.1e-4, 1], [1, 1, 0]),
        (d2d_network(6).gains * 1e12, np.ones(6), np.ones(6)),
    ],
)
def test_targets_copied_from_known_powers_leave_almost_no_room(gains, powers, held):
    problem = Problem(gains, cost="sum-rate")
    known = ctmbench.check(problem, powers)
    problem = problem.replace(min_sinr=known.sinr * held)
    solution = ctmbench.solve(problem, options={"max_iterations": 10_000})
    assert solution.status == "optimal"
    assert solution.utility >= known.utility * (1 - 1e-6)


def test_a_deadline_is_a_target():
    problem = iid_network(5)
    target = 0.5 * fairest(problem)
    timed = ctmbench.solve(problem.replace(max_time=problem.time_constants / np.log1p(target)))
    assert timed.status == "optimal"
    assert timed.cost == pytest.approx(ctmbench.solve(problem.replace(min_sinr=target)).cost)
    assert timed.utility < 0.9 * ctmbench.solve(problem).utility


def test_limits_that_conflict_are_proved_to():
    problem = iid_network(5)
    solution = ctmbench.solve(problem.replace(min_sinr=2 * fairest(problem)))
    assert solution.status == "infeasible"
    assert solution.relaxation == pytest.approx(2, rel=1e-3)
    floors = problem.replace(min_power=0.5, power_budgets=[{"users": [0, 1, 2], "limit": 1}])
    assert ctmbench.solve(floors).status == "infeasible"


def test_a_user_without_weight_gets_only_what_its_limits_ask():
    problem = iid_network(4).replace(weights=[1, 0, 0, 0], min_power=[0, 0, 0.1, 0])
    solution = ctmbench.solve(problem.replace(min_sinr=[0, 0, 0, 0.01]))
    assert solution.status == "optimal"
    assert solution.powers[:3] == pytest.approx([1, 0, 0.1], abs=1e-9)
    assert solution.sinr[3] == pytest.approx(0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"fading": "rayleigh", "outage": 0.1},
        {"state_probabilities": [0.5, 0.5], "gains": np.ones((2, 2, 2))},
        {"time_budgets": [{"coefficients": [1, 1], "limit": 1}]},
    ],
)
def test_what_has_no_bound_is_declined_by_name(keys):
    problem = Problem(**{"gains": np.ones((2, 2)), "cost": "sum-rate", **keys})
    for backend in ("native", "wmmse"):
        solution = ctmbench.solve(problem, backend)
        assert solution.status == "unsupported"
        assert next(iter(keys)) in solution.message
    checked = ctmbench.check(problem, [1, 1])
    assert checked.status == "suboptimal"
    assert next(iter(keys)) in checked.message


LARGE = {
    "cellular": lambda: cellular_network(57),
    "i.i.d.": lambda: iid_network(300),
    "sites": lambda: sites(cellular_network(57)),
    "mixed": lambda: d2d_network(60).replace(
        weights=np.arange(60) % 4, min_power="-5dBm", self_interference=1e-9
    ),
}


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("name", LARGE)
def test_a_large_network_gets_a_bound_and_no_less_than_wmmse(name):
    problem = LARGE[name]()
    solution = ctmbench.solve(problem)
    assert solution.status == "suboptimal"
    assert "a longer time limit" in solution.message
    assert solution.violation < 1e-12
    assert ctmbench.solve(problem, "wmmse").utility <= solution.utility < solution.upper_bound
    alone = np.log2(1 + problem.gains.diagonal() * problem.max_power / problem.noise)
    assert solution.upper_bound < (problem.weights * problem.bandwidth) @ alone


@pytest.mark.usefixtures("little_effort")
def test_a_large_network_keeps_its_targets():
    problem = cellular_network(57)
    level = fairest(problem)
    solution = ctmbench.solve(problem.replace(min_sinr=level / 2))
    assert solution.status == "suboptimal"
    assert solution.sinr.min() == pytest.approx(level / 2)
    assert solution.utility > 1.5 * problem.bandwidth.sum() * np.log2(1 + level)


def test_more_nodes_lower_the_bound():
    problem, counts = cellular_network(21), (0, 1, 100, 1001)
    solutions = [ctmbench.solve(problem, options={"max_iterations": most}) for most in counts]
    assert [solution.iterations for solution in solutions] == [0, 1, 99, 1001]
    assert {solution.status for solution in solutions} == {"suboptimal"}
    assert (np.diff([solution.upper_bound for solution in solutions]) < 0).all()


@pytest.mark.usefixtures("little_effort")
def test_a_limit_replaces_the_default_effort():
    problem = cellular_network(15)
    assert ctmbench.solve(problem).status == "suboptimal"
    assert ctmbench.solve(problem, time_limit=600).status == "optimal"


def test_the_time_limit_leaves_powers_and_a_bound():
    solution = ctmbench.solve(cellular_network(57), time_limit=0.3)
    assert solution.status == "timeout"
    assert 0 < solution.utility < solution.upper_bound < np.inf


def test_the_search_stops_when_its_memory_is_full(monkeypatch):
    monkeypatch.setattr(sum_rate, "_MOST_BYTES", 8 << 20)
    problem, native = cellular_network(57), Native(time_limit=600)
    tracemalloc.start()
    try:
        answer = native.solve(problem)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "filled 8 MiB, so more time cannot help" in answer.hint.remark
    assert 8 << 20 < peak < 11 << 20


LONG_SEARCH = """
import ctmbench
from ctmbench.scenarios.sum_rate import cellular_network
problem, solve = cellular_network(57), ctmbench.solve
try:
    solve(problem, time_limit=600, options={"verbose": True})
except KeyboardInterrupt:
    print("stopped")
"""


def test_ctrl_c_stops_the_search():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", LONG_SEARCH], **pipes) as process:
        try:
            assert any(line.split()[0] == "4097" for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=20)[0] == "stopped\n"
        finally:
            process.kill()


def test_a_stack_gives_the_labels_of_single_solves_on_any_threads():
    gains = np.array([iid_network(6, index=index).gains for index in range(12)])
    weights = np.random.default_rng(0).random((12, 6))
    keys = {"noise": 0.01, "cost": "sum-rate"}
    one, two = (ctmbench.solve_stack(gains, threads=n, weights=weights, **keys) for n in (1, 2))
    assert set(one.status) == {"optimal"}
    assert (one.powers == two.powers).all()
    assert (
        one.powers[7] == ctmbench.solve(Problem(gains[7], weights=weights[7], **keys)).powers
    ).all()
    full = ctmbench.check_stack(gains, np.ones(6), weights=weights, **keys)
    assert full.gap == pytest.approx(1 - full.utility / one.utility, abs=1e-6)


def test_check_gives_the_true_gap_of_a_local_optimum():
    problem = iid_network(10)
    best, local = ctmbench.solve(problem), ctmbench.solve(problem, "wmmse")
    checked = ctmbench.check(problem, local.powers)
    assert (checked.status, local.status, local.claim) == ("suboptimal", "suboptimal", None)
    assert checked.gap == pytest.approx(1 - local.utility / best.utility, abs=1e-7)
    assert checked.gap > 0.01
    assert ctmbench.check(problem, best.powers).status == "optimal"
    assert ctmbench.check(problem, 2 * best.powers).status == "violated"
    assert ctmbench.check(problem, np.zeros(10)).gap == 1


def test_a_start_is_never_lost():
    problem = iid_network(60)
    longer = ctmbench.solve(problem, options={"max_iterations": 3000})
    again = ctmbench.solve(problem, start=longer.powers, options={"max_iterations": 0})
    assert again.utility >= longer.utility * (1 - 1e-12)


def test_wmmse_follows_the_textbook():
    problem = iid_network(8)
    h, v = np.sqrt(problem.gains), np.ones(8)
    for _ in range(5):
        u = h.diagonal() * v / (0.01 + h**2 @ v**2)
        w = 1 / (1 - u * h.diagonal() * v)
        v = np.minimum(w * u * h.diagonal() / ((w * u**2) @ h**2), 1)
    solution = ctmbench.solve(problem, "wmmse", options={"max_iterations": 5})
    assert solution.powers == pytest.approx(v**2, rel=1e-9)


def test_a_blocked_link_is_switched_off_unless_a_limit_names_it():
    gains = [[0, 1], [1, 3]]
    best = ctmbench.solve(Problem(gains, cost="sum-rate", bandwidth=1))
    assert best.status == "optimal" and best.powers.tolist() == [0, 1]
    assert best.utility == pytest.approx(2)
    for keys in ({"min_sinr": 0.1}, {"weights": [1, 0]}):
        with pytest.raises(ctmbench.InputError, match=r"gains\[0\]\[0\] is 0"):
            Problem(gains, cost="sum-rate", **keys)


def test_scip_cannot_cancel_the_noise_with_a_negative_power():
    pytest.importorskip("pyscipopt")
    gains = [[5e7, 1e8, 5e7], [3e8, 8e7, 3e7], [1e8, 7e6, 3e6]]
    solution = ctmbench.solve(Problem(gains, cost="sum-rate"), "scip")
    assert (solution.claim, solution.status) == ("optimal", "optimal")


def test_scip_keeps_its_best_powers_at_its_time_limit():
    pytest.importorskip("pyscipopt")
    gains = 100 * np.random.default_rng(0).exponential(size=(20, 20))
    solution = ctmbench.solve(Problem(gains, cost="sum-rate"), "scip", time_limit=1, prove=False)
    assert (solution.status, solution.solver_status) == ("timeout", "timelimit")
    assert solution.powers is not None


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize(
    "keys", [{}, {"on_off": True}, {"cost": "energy-efficiency", "circuit_power": 1}], ids=str
)
def test_an_unfinished_search_names_the_way_to_skip_it_once(keys):
    problem = cellular_network(90).replace(**keys)
    answers = [
        ctmbench.solve(problem),
        ctmbench.solve(problem, time_limit=0.02),
        ctmbench.solve(problem, "full-power", time_limit=0.02),
        ctmbench.check(problem, 2 * problem.max_power),
    ]
    assert [each.status for each in answers] == ["suboptimal", "timeout", "suboptimal", "violated"]
    for each in answers:
        assert each.message.count("--no-proof") == each.message.count("prove=False") == 1
    assert "proof" not in ctmbench.solve(problem, time_limit=1e-5, prove=False).message
    assert "proof" not in ctmbench.solve(iid_network(4).replace(**keys), "full-power").message
