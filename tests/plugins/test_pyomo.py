"""The route through an `ipopt` program, played by a script that speaks the AMPL protocol."""

import os
import signal
import sys

import pytest
from ctmbench_pyomo import PyomoIpopt
from small_problems import STACK, small_problem

import ctmbench

PROGRAM = """
import sys
if "-AMPL" not in sys.argv:
    sys.exit(print("Ipopt 3.13.0 (stand-in), ASL(20190605)"))
import casadi
options = dict(word.split("=") for word in sys.argv[3:])
for keyword in options.keys() & {"sb", "no_such_option"}:
    sys.exit(f'Unknown keyword "{keyword}"')
if options.get("linear_solver") == "ma27":
    sys.exit(int(options["print_level"]) and print("Selected linear solver MA27 not available."))
assert options["bound_relax_factor"] == "0.0" and options["option_file_name"] == ""
nl = casadi.NlpBuilder()
nl.import_nl(sys.argv[1])
functions = {"x": casadi.vcat(nl.x), "f": nl.f, "g": casadi.vcat(nl.g)}
limits = {"tol": float(options["tol"]), "max_iter": int(options.get("max_iter", 500))}
limits["print_level"] = int(options["print_level"])
solver = casadi.nlpsol("nl", "ipopt", functions, {"expand": True, "ipopt": limits})
point = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)["x"].elements()
status = solver.stats()["return_status"]
code = {"Solve_Succeeded": 0, "Infeasible_Problem_Detected": 200}.get(status, 400)
code = int(options.get("code", code))
lines = [f"Ipopt 3.13.0: {status}", "", "Options", 3, 1, 1, 0, len(nl.g), 0, len(point), len(point)]
with open(sys.argv[1].removesuffix(".nl") + ".sol", "w") as file:
    print(*lines, *point, f"objno 0 {code}", sep="\\n", file=file)
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    (tmp_path / "ipopt.py").write_text(PROGRAM)
    (tmp_path / "ipopt").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$0.py" "$@"\n')
    (tmp_path / "ipopt").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize(
    ("problem", "options", "status", "words"),
    [
        (small_problem("average", "top", "all"), {}, "optimal", "Solve_Succeeded"),
        (ctmbench.Problem(STACK[0], max_time=3e-4), {}, "infeasible", "Infeasible"),
        (small_problem(), {"max_iter": 1}, "suboptimal", "Maximum_Iterations"),
    ],
    ids=["solved", "infeasible", "stopped"],
)
def test_a_program_on_the_path_is_used(program, capfd, problem, options, status, words):
    solution = ctmbench.solve(problem, "pyomo-ipopt", options=options)
    assert solution.status == status, solution
    assert solution.solver_status.startswith(f"Ipopt 3.13.0: {words}")
    assert solution.iterations == options.get("max_iter") or solution.iterations > 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"no_such_option": 1}, "error", 'Unknown keyword "no_such_option"'),
        ({"linear_solver": "ma27"}, "error", "MA27 not available"),
        ({"code": 501}, "error", "no powers"),
        ({"code": 402}, "timeout", "time limit"),
    ],
    ids=["misspelt", "never-ran", "failed", "wall-time"],
)
def test_a_failure_of_the_program_gives_its_cause_and_no_powers(
    program, capfd, options, status, words
):
    solution = ctmbench.solve(small_problem(), "pyomo-ipopt", options=options)
    assert (solution.status, solution.powers) == (status, None)
    assert words in solution.message
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_inside_casadi_reaches_the_caller():
    backend = PyomoIpopt(options={"tol": 1e-300, "acceptable_iter": 0, "tiny_step_tol": 0})
    prepared = backend.prepare(small_problem("average", "top", "all"))
    # A signal from the kernel, since no thread of ours can run while CasADi holds the GIL.
    earlier = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
            backend.solve(prepared)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)


def test_the_largest_nakagami_shape_is_solved_and_the_next_declined():
    problem = ctmbench.Problem(STACK[0], fading="nakagami:32", outage=0.01)
    assert ctmbench.solve(problem, "pyomo-ipopt").status == "optimal"
    assert (
        "above 32" in ctmbench.solve(problem.replace(fading="nakagami:33"), "pyomo-ipopt").message
    )
