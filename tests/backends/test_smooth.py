import numpy as np
import pytest
from scipy.optimize import linprog
from small_problems import FORMULATIONS, small_problem

import ctmbench
from ctmbench import SmoothProgram
from ctmbench.referee.evaluation import examine

every_formulation = pytest.mark.parametrize("keys", FORMULATIONS, ids="/".join)


def differences(function, point, step=1e-5):
    columns = [
        (np.asarray(function(point + change)) - function(point - change)) / (2 * step)
        for change in step * np.eye(len(point))
    ]
    return np.array(columns).T


@every_formulation
def test_derivatives_match_finite_differences_and_their_patterns(keys):
    program = SmoothProgram(small_problem(*keys))
    random = np.random.default_rng(1)
    point = program.start - random.uniform(0, 1, len(program.start))
    multipliers = random.uniform(0.1, 1, program.constraint_count)

    def lagrangian_gradient(at):
        return 0.7 * program.gradient(at) + multipliers @ program.jacobian(at)

    jacobian, hessian = program.jacobian(point), program.hessian(point, multipliers, 0.7)
    for exact, function in [
        (program.gradient(point), program.objective),
        (jacobian, program.constraints),
        (hessian, lagrangian_gradient),
    ]:
        np.testing.assert_allclose(exact, differences(function, point), rtol=1e-6, atol=1e-7)
    assert not jacobian[~program.jacobian_pattern].any()
    assert not hessian[~program.hessian_pattern].any()
    if program.scaled.cost.kind != "custom":
        assert np.linalg.eigvalsh(hessian).min() > -1e-9


@every_formulation
def test_the_start_has_the_referees_cost_and_feasibility(keys):
    problem = small_problem(*keys)
    program = SmoothProgram(problem)
    assert (program.lower <= program.start).all() and (program.start <= program.upper).all()
    if problem.cost.kind == "custom":
        return
    solution = ctmbench.check(problem, program.powers(program.start))
    assert np.exp(program.objective(program.start)) == pytest.approx(solution.cost, rel=1e-9)
    assert (program.constraints(program.start).max(initial=0) > 1e-9) == (solution.violation > 1e-9)


@pytest.mark.parametrize(
    "keys", [("known+self", "power", "further"), ("average", "power", "targets")]
)
def test_the_linear_program_has_the_least_power_as_its_optimum(keys):
    problem = small_problem(*keys)
    program = SmoothProgram(problem, allow_linear=True)
    assert program.is_linear and not program.hessian_pattern.any()
    origin, bounds = 0 * program.start, np.column_stack([program.lower, program.upper])
    rows, limits = program.jacobian(origin), -program.constraints(origin)
    result = linprog(program.gradient(origin), rows, limits, bounds=bounds)
    assert ctmbench.check(problem, program.powers(result.x)).status == "optimal"


@pytest.mark.parametrize("name", ["sum-rate", "energy-efficiency"])
def test_a_cost_that_is_not_convex_has_the_referees_value_and_exact_derivatives(name):
    problem = small_problem("known+self+gap", "energy", "further").replace(cost=name)
    program, point = SmoothProgram(problem), np.array([0.3, 0.2, 0, 0.6, 0.1])
    cost = examine(problem, program.powers(point)).cost
    assert np.exp(program.objective(point)) == pytest.approx(cost, rel=1e-12)
    for exact, function in [
        (program.gradient(point), program.objective),
        (program.hessian(point), program.gradient),
    ]:
        np.testing.assert_allclose(exact, differences(function, point, 1e-6), rtol=1e-6, atol=1e-7)
    with pytest.raises(ctmbench.InputError, match=f"{name} is not supported with fading"):
        SmoothProgram(problem.replace(fading="rayleigh", outage=0.1))


def test_a_start_is_used_where_it_is_positive_and_within_the_caps():
    program = SmoothProgram(small_problem(), np.array([0.5, 0, 7, 0.1, 1.5]))
    np.testing.assert_allclose(program.powers(program.start), [0.5, 2, 1, 0.1, 1.5])


def test_a_point_changed_in_place_is_evaluated_again():
    program = SmoothProgram(small_problem())
    point = program.start.copy()
    before = program.objective(point)
    point[0] -= 1
    assert program.objective(point) != before


def test_a_point_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match=r"shape \(3,\), not \(5,\)"):
        SmoothProgram(small_problem()).objective(np.zeros(3))
