"""Whatever the call and its options, a problem is solved by the same method, to the same bits."""

import numpy as np
import pytest
from support import case

import ctmbench
from ctmbench import Problem
from ctmbench._core.methods import samples
from ctmbench.backends.base import start_recording
from ctmbench.backends.native import Native, attempts, least, newton
from ctmbench.model.keys import PER_USER
from ctmbench.scenarios.soak import soak_problem
from ctmbench.scenarios.sum_rate import iid_network

GAINS = np.random.default_rng(0).exponential(size=(40, 5, 5)) + 10 * np.eye(5)
FORMS = {
    "sum": {},
    "max": {"cost": "max"},
    "targets": {"min_sinr": 2},
    "top": {"cost": "top:2", "min_power": 0.3},
    "rayleigh": {"fading": "rayleigh", "outage": 0.1, "max_time": 3e-3},
    "budget": {"cost": "max", "time_budgets": [{"coefficients": [1, 1, 0, 0, 0], "limit": 1e-3}]},
    "idle": {"weights": np.random.default_rng(1).integers(0, 3, (40, 5))},
}


@pytest.mark.parametrize(
    "settings",
    [{"options": {"verbose": True}}, {"options": {"max_iterations": 1000}}, {"time_limit": 100}],
    ids=str,
)
@pytest.mark.parametrize("form", FORMS)
def test_a_log_or_a_limit_that_is_not_reached_changes_nothing(form, settings):
    plain = ctmbench.solve_stack(GAINS, **FORMS[form])
    watched = ctmbench.solve_stack(GAINS, **FORMS[form], **settings)
    assert set(plain.status) <= {"optimal", "infeasible"}
    for name in ("status", "solver_status", "powers", "iterations", "lower_bound"):
        np.testing.assert_array_equal(getattr(watched, name), getattr(plain, name))


@pytest.mark.parametrize("name", ["two-user-sum", "cellular-sum", "cellular-max", "cellular-top6"])
def test_a_start_changes_no_method(name):
    cold = ctmbench.solve(case(name))
    warm = ctmbench.solve(case(name), start=cold.powers)
    assert (warm.status, warm.solver_status) == ("optimal", cold.solver_status)


@pytest.mark.parametrize("cost", ["sum", "max"])
def test_small_networks_take_a_start_a_limit_and_a_log(cost, capsys):
    problem = Problem(GAINS[0] + 3, cost=cost)
    cold = ctmbench.solve(problem, tolerance=1e-11, options={"verbose": True})
    *_, last, reason = capsys.readouterr().err.splitlines()
    assert reason == cold.solver_status
    assert float(last.split()[-3]) == pytest.approx(cold.cost, rel=1e-9)
    assert ctmbench.solve(problem, start=cold.powers).iterations == 0 < cold.iterations
    stopped = ctmbench.solve(problem, tolerance=1e-11, options={"max_iterations": 0})
    assert (stopped.iterations, stopped.status) == (0, "suboptimal")


@pytest.mark.parametrize("form", [form for form in FORMS if form != "idle"])
def test_a_stack_needs_no_more_workspaces_for_being_longer(form, monkeypatch):
    built = []
    for module in (attempts, least, newton):
        monkeypatch.setattr(
            module, "Samples", lambda *a, **k: built.append(0) or samples.Samples(*a, **k)
        )
    ctmbench.solve_stack(GAINS, threads=1, **FORMS[form])
    once = len(built)
    ctmbench.solve_stack(np.tile(GAINS, (5, 1, 1)), threads=1, **FORMS[form])
    assert 0 < once == len(built) - once < 10


def relatives(problem, rng, count):
    """On other gains, with other limits, and with some users left out of the cost."""
    for _ in range(count):
        keys = {
            "gains": problem.gains
            * np.exp(rng.choice([0, 0.1, 3]) * rng.normal(size=problem.gains.shape))
        }
        keys["weights"] = problem.weights * (rng.random(problem.users) < rng.choice([0.6, 1]))
        keys["max_time"] = problem.max_time * rng.choice([0.9, 1, 3])
        keys["min_sinr"] = problem.min_sinr * (rng.random(problem.users) < 0.8)
        try:
            yield problem.replace(**keys)
        except ctmbench.InputError:
            continue


@pytest.mark.parametrize("index", range(60))
def test_a_sample_of_any_stack_gets_what_it_gets_alone(index):
    problem = soak_problem(5, index, further=index % 2 == 1)
    if problem.needs_quadrature:
        problem = problem.replace(fading="rayleigh", cross_fading=None, fading_correlation=0)
    problems = list(relatives(problem, np.random.default_rng(index), 6))
    keys = {
        k: v for k, v in problem._given().items() if k not in ("weights", "max_time", "min_sinr")
    }
    keys |= {k: [getattr(p, k) for p in problems] for k in ("weights", "max_time", "min_sinr")}
    for key in keys.keys() & PER_USER.keys():
        if PER_USER[key].by_state and np.ndim(keys[key]) == 2:
            keys[key] = [keys[key]] * len(problems)
    stack = ctmbench.solve_stack([each.gains for each in problems], **keys)
    for together, each in zip(stack, problems, strict=True):
        alone = ctmbench.solve(each)
        assert together.status == alone.status in ("optimal", "infeasible")
        assert (together.iterations, together.message) == (alone.iterations, alone.message)
        np.testing.assert_array_equal(together.powers, alone.powers)


def test_a_stack_is_sliced_into_stacks_that_keep_their_names():
    stack = ctmbench.check_stack(
        GAINS, np.linspace(0.5, 1.5, 40)[:, None] * np.ones(5), name="drop"
    )
    broken = stack[stack.status == "violated"]
    assert isinstance(broken, ctmbench.SolutionStack) and len(broken) == 20
    assert broken[0].to_dict() == stack[20].to_dict()
    assert broken[2:7][[0, -1]].problem.tolist() == ["drop[22]", "drop[26]"]
    assert np.array_equal(stack[::-3].powers, stack.powers[::-3])
    assert stack[[3, 39]].message.tolist() == [stack[3].message, stack[39].message]
    assert len(stack[[]]) == len(stack[5:5]) == 0 and "0 samples" in repr(stack[[]])
    for wrong in ([40], [0.5], np.ones(3, bool), [[0]]):
        with pytest.raises(IndexError):
            stack[wrong]


def test_without_a_proof_powers_that_keep_the_limits_are_feasible():
    proved = ctmbench.solve_stack(GAINS, min_sinr=3, cost="proportional-fair")
    quick = ctmbench.solve_stack(GAINS, min_sinr=3, cost="proportional-fair", prove=False)
    assert set(proved.status) == {"optimal", "infeasible"}
    assert quick.status.tolist() == [s.replace("optimal", "feasible") for s in proved.status]
    np.testing.assert_array_equal(quick.powers, proved.powers)
    assert np.isnan([quick.lower_bound, quick.upper_bound, quick.gap]).all()
    problem = Problem(GAINS[0])
    assert ctmbench.check(problem, np.full(5, 0.1), prove=False).status == "feasible"
    assert ctmbench.check(problem, np.full(5, 1.1), prove=False).status == "violated"
    assert ctmbench.solve(problem, prove=False).gap is None
    assert ctmbench.solve(problem).status == "optimal"


@pytest.mark.parametrize("name", ["cellular-sum", "cellular-max", "cellular-top6"])
def test_recording_watches_the_iterates_and_changes_nothing(name):
    problem, native, iterates = case(name), Native(), []
    plain = native.solve(problem)
    start_recording(native, iterates.append)
    np.testing.assert_array_equal(native.solve(problem).powers, plain.powers)
    costs = [ctmbench.check(problem, powers, prove=False).cost for powers in iterates]
    assert len(costs) > plain.iterations > 1
    assert costs[0] > costs[-1] == pytest.approx(ctmbench.solve(problem).cost, rel=1e-6, abs=0)


@pytest.mark.parametrize("on_off", [False, True])
def test_a_search_records_its_best_powers_so_far(on_off):
    problem = iid_network(20).replace(on_off=on_off, max_power=3, weights=[0] + [1] * 19)
    native, iterates = Native(), []
    start_recording(native, iterates.append)
    best = native.solve(problem).powers
    assert len(iterates) > 1
    np.testing.assert_allclose(iterates[-1], best, atol=1e-3)


def test_options_may_follow_a_backends_name():
    problem = case("cellular-top6")
    assert ctmbench.solve(problem, "native:max_iterations=2").iterations == 2
    stack = ctmbench.solve_stack(GAINS, "native:max_iterations=2", options={"max_iterations": 1})
    assert stack.iterations.max() == 1
    with pytest.raises(ctmbench.BackendError, match="no backend 'natve'"):
        ctmbench.solve(problem, "natve:max_iterations=2")
