import subprocess
import sys
from itertools import count, islice

import numpy as np
import pytest
from support import EXPECTED, case

import ctmbench
from ctmbench import Answer, Backend, BackendError, CustomCost, InputError, Problem
from ctmbench.solving.pipeline import Job
from ctmbench.solving.refereeing import Referee
from ctmbench.solving.single import configured
from ctmbench.solving.stacks import iter_solutions


class FullPower(Backend):
    def solve(self, problem):
        return Answer(powers=problem.max_power, status="done")


class Panic(BaseException):
    pass


def test_the_smallest_backend():
    solution = ctmbench.solve(case("states-average-mean-of-cost"), FullPower)
    assert (solution.status, solution.solver_status) == ("suboptimal", "done")
    assert solution.times.shape == (4, 6)
    assert ctmbench.solve(case("one-user"), FullPower()).status == "optimal"


@pytest.mark.parametrize(
    ("error", "status"),
    [(ValueError, "error"), (Panic, "error"), (SystemExit, "error"), (TimeoutError, "timeout")],
)
def test_a_failing_backend_gives_a_status(error, status):
    class Failing(Backend):
        def solve(self, problem):
            raise error("why")

    solution = ctmbench.solve(case("one-user"), Failing)
    assert solution.status == status
    assert "why" in solution.message


def test_native_declines_a_python_cost():
    problem = Problem([[1]], cost=CustomCost(np.sum, np.ones_like))
    assert ctmbench.solve(problem).status == "unsupported"


def test_unknown_and_unavailable_backends_raise():
    class Missing(FullPower):
        def unavailable(self):
            return "install it"

    with pytest.raises(BackendError, match="did you mean 'native'"):
        ctmbench.solve(case("one-user"), "nativ")
    with pytest.raises(BackendError, match="install it"):
        ctmbench.solve(case("one-user"), Missing)


@pytest.mark.parametrize("setting", [{"tolerance": 0}, {"time_limit": -1}, {"start": [1, 1]}])
def test_bad_settings_raise(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        ctmbench.solve(case("one-user"), **setting)


def test_many_problems_get_the_same_answers_on_any_number_of_threads():
    base, rng = case("cellular-sum"), np.random.default_rng(0)
    problems = [base.with_gains(base.gains * rng.exponential(size=(57, 57))) for _ in range(70)]
    problems += [case(name) for name in EXPECTED]
    one, two = (ctmbench.solve_many(problems, threads=threads) for threads in (1, 2))
    for problem, first, second in zip(problems, one, two, strict=True):
        alone = ctmbench.solve(problem)
        assert first.status == second.status == alone.status != "suboptimal"
        assert (first.cost, first.gap) == (second.cost, second.gap) == (alone.cost, alone.gap)
        np.testing.assert_array_equal(first.powers, second.powers)
        np.testing.assert_array_equal(first.powers, alone.powers)


def test_an_endless_stream_is_read_lazily():
    endless = (Problem([[k + 1]], name=str(k)) for k in count())
    job = Job(*configured("native", None, None, None), Referee())
    solutions = islice(iter_solutions(endless, job, threads=2), 100)
    assert [solution.problem for solution in solutions] == [str(k) for k in range(100)]


def test_import_and_help_load_no_solver_or_plotting_package():
    script = (
        "import sys, ctmbench.cli.app as program\n"
        "program.app(['--help'], standalone_mode=False)\n"
        "heavy = {'scipy', 'cvxpy', 'pyomo', 'casadi', 'mosek', 'matplotlib', 'h5py', 'dask'}\n"
        "assert not heavy & set(sys.modules), heavy & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_a_backend_cannot_loosen_the_referee():
    class Lenient(FullPower):
        def solve(self, problem):
            self.tolerance = 0.9
            return super().solve(problem)

    problem = Problem([[90, 20], [40, 6]])
    assert ctmbench.solve(problem, Lenient).status == "suboptimal"
    assert {each.status for each in ctmbench.solve_many([problem] * 2, Lenient)} == {"suboptimal"}
    assert ctmbench.solve(problem, FullPower(tolerance=0.9), tolerance=1e-6).status == "suboptimal"
    assert ctmbench.solve(problem, FullPower(tolerance=0.9)).status == "optimal"
