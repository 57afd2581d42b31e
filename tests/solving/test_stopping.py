"""The native backend's options, and its time limit."""

import pytest
from support import case

import ctmbench
from ctmbench import Answer
from ctmbench.backends.batching import answers_of
from ctmbench.backends.native import Native
from ctmbench.model import clock
from ctmbench.model.batch import Batch
from ctmbench.solving.refereeing import Referee, verdict


@pytest.mark.parametrize("name", ["cellular-sum", "cellular-top6", "rayleigh-q05"])
def test_the_log_has_a_line_for_each_iteration_and_the_reason_for_the_stop(name, capsys):
    solution = ctmbench.solve(case(name), options={"verbose": True})
    out, err = capsys.readouterr()
    counts = [int(word) for line in err.splitlines() if (word := line.split()[0]).isdigit()]
    assert not out
    assert solution.status == "optimal"
    assert set(range(1, solution.iterations)) <= set(counts) <= set(range(solution.iterations + 1))
    assert err.splitlines()[-1] == solution.solver_status


@pytest.mark.parametrize("name", ["cellular-sum", "cellular-top6", "cellular-deadline"])
@pytest.mark.parametrize("most", [0, 1])
def test_max_iterations_stops_it_with_the_powers_so_far(name, most):
    solution = ctmbench.solve(case(name), options={"max_iterations": most})
    assert solution.iterations == most
    assert solution.status in ("suboptimal", "violated")
    assert "max_iterations" in solution.solver_status
    assert solution.powers.min() > 0


@pytest.mark.parametrize("options", [{"max_iter": 3}, {"max_iterations": -1}, {"verbose": "loud"}])
def test_a_bad_option_is_named(options):
    solution = ctmbench.solve(case("two-user-sum"), options=options)
    assert solution.status == "error"
    assert next(iter(options)) in solution.message


def test_a_proof_that_runs_out_of_time_says_so():
    problem = case("cellular-sum")
    powers = ctmbench.solve(problem).powers
    with clock.limited(0, None):
        referee, batch = Referee(solver=Native(time_limit=1)), Batch.of([problem])
        solution = referee.judge(batch, answers_of(batch, Answer(powers)))[0]
    assert solution.status == "suboptimal"
    assert "the proof ran out of time" in solution.message
    assert (solution.powers == powers).all()


@pytest.mark.parametrize("name", ["nakagami-0.7", "lognormal-4"])
def test_the_referee_stops_at_the_limit_and_keeps_the_powers(name):
    problem = case(name)
    with clock.limited(0, None):
        solution = verdict(problem, Answer(problem.max_power))
    assert solution.status == "timeout"
    assert (solution.powers == problem.max_power).all()
