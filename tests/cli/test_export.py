"""Each file is read by a reader that is not ours, solved, and decoded by its own legend."""

import json
import re
import subprocess

import casadi
import clarabel
import numpy as np
import pytest
from ctmbench_export.ampl import NlModel
from ctmbench_pyomo.routes import program
from files.program import run_here
from scipy import sparse
from small_problems import STACK, small_problem

import ctmbench

PROBLEMS = {
    "watts": ctmbench.Problem(STACK[0], max_power=[0.2, 1, 3, 2, 5], weights=[1, 0, 2, 1, 1]),
    "states": small_problem("average", "top", "all"),
    "rayleigh": ctmbench.Problem(STACK[0], fading="rayleigh", outage=0.1, cost="max"),
    "linear": ctmbench.Problem(STACK[0], cost="power", min_sinr=0.5, max_power=2),
}


def exported(problem, folder, suffix):
    ctmbench.save_problem(problem, folder / "problem.json")
    done = run_here("export", folder / "problem.json", "--out", folder / f"model{suffix}")
    assert done.returncode == 0, done.stderr
    return folder / f"model{suffix}"


def by_legend(text, x, problem):
    power = np.zeros(problem.shape)
    for statement in re.findall(r"power\[[^;]*", text):
        exec(statement, {"power": power, "x": x, "exp": np.exp})
    return power


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_nl_file_and_its_answer(name, tmp_path):
    problem, nl = PROBLEMS[name], casadi.NlpBuilder()
    nl.import_nl(str(path := exported(problem, tmp_path, ".nl")))
    functions = {"x": casadi.vcat(nl.x), "f": nl.f, "g": casadi.vcat(nl.g)}
    options = {"tol": 1e-10, "bound_relax_factor": 0, "print_level": 0}
    solver = casadi.nlpsol("nl", "ipopt", functions, {"expand": True, "ipopt": options})
    x = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)["x"].elements()
    powers = by_legend(path.read_text(), x, problem)
    assert ctmbench.check(problem, powers).status == "optimal"

    sizes = [len(nl.g), len(nl.g), len(x), len(x)]
    lines = ["Done", "", "Options", 3, 1, 1, 0, *sizes, *[0.5] * len(nl.g), *x, "objno 0 0"]
    (answer := tmp_path / "model.sol").write_text("\n".join(map(str, lines)))
    assert NlModel(problem).read(answer) == pytest.approx(powers)
    with pytest.raises(ctmbench.InputError, match="that were exported"):
        NlModel(ctmbench.Problem([[1.0]])).read(answer)
    answer.write_text("\n".join(map(str, lines[:-3])))
    with pytest.raises(ctmbench.InputError, match="not a whole"):
        NlModel(problem).read(answer)


@pytest.mark.skipif(not program("pounce"), reason="pounce-solver is not installed")
@pytest.mark.parametrize("name", ["watts", "states"])
def test_check_reads_a_real_solvers_answer(name, tmp_path):
    model = exported(PROBLEMS[name], tmp_path, ".nl")
    options = ["tol=1e-10", "bound_relax_factor=0"]
    subprocess.run([program("pounce"), model, "-AMPL", *options], check=True, capture_output=True)
    command = ["check", tmp_path / "problem.json", "--powers", tmp_path / "model.sol", "--json"]
    assert json.loads(run_here(*command).stdout)["status"] == "optimal"
    done = run_here(*command, "--cost=norm:3")
    assert done.returncode == 2
    assert "model.sol: it answers a model of" in done.stderr


def test_scip_reads_an_nl_file(tmp_path):
    model, problem = pytest.importorskip("pyscipopt").Model(), ctmbench.Problem([[9, 1], [4, 2]])
    model.readProblem(str(exported(problem, tmp_path, ".nl")))
    model.hideOutput()
    model.setParam("limits/gap", 1e-5)
    model.optimize()
    assert np.exp(model.getObjVal()) == pytest.approx(ctmbench.solve(problem).cost, rel=1e-3)


def solved_by_clarabel(task, mosek):
    """The task's rows and cones, as MOSEK read them."""
    size, rows, offsets, cones = task.getnumvar(), [], [], []
    assert all(key == mosek.boundkey.fr for key in task.getvarboundslice(0, size)[0])
    for index in range(task.getnumcon()):
        key, lower, _ = task.getconbound(index)
        rows.append(np.zeros(size))
        _, columns, values = task.getarow(index)
        rows[-1][columns] = values
        offsets.append(-lower)
        cones.append(
            {mosek.boundkey.fx: clarabel.ZeroConeT, mosek.boundkey.lo: clarabel.NonnegativeConeT}[
                key
            ](1)
        )
    for index in range(task.getnumacc()):
        kind, members = task.getdomaintype(task.getaccdomain(index)), task.getaccafeidxlist(index)
        for member, shift in zip(members[::-1], task.getaccb(index)[::-1], strict=True):
            rows.append(np.zeros(size))
            _, columns, values = task.getafefrow(member)
            rows[-1][columns] = values
            offsets.append(task.getafeg(member) - shift)
        linear = {
            mosek.domaintype.rzero: clarabel.ZeroConeT,
            mosek.domaintype.rplus: clarabel.NonnegativeConeT,
        }
        is_exponential = kind == mosek.domaintype.primal_exp_cone
        cones.append(clarabel.ExponentialConeT() if is_exponential else linear[kind](len(members)))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_step_fraction = False, 0.8
    data = np.array(task.getc()), -sparse.csc_matrix(rows), np.array(offsets), cones
    return clarabel.DefaultSolver(sparse.csc_matrix((size, size)), *data, settings).solve().x


@pytest.mark.parametrize("suffix", [".cbf", ".task", ".ptf"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_conic_file(name, suffix, tmp_path):
    mosek, problem = pytest.importorskip("mosek"), PROBLEMS[name]
    path = exported(problem, tmp_path, suffix)
    with mosek.Task() as task:
        task.readdata(str(path))
        text = path.read_text() if suffix == ".cbf" else task.gettaskname()
        powers = by_legend(text, solved_by_clarabel(task, mosek), problem)
    assert ctmbench.check(problem, powers).status == "optimal"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["cellular:users=3", "--out=m.nl"], "--only N"),
        (["cellular:users=3", "--only=1", "--out=m.lp"], ".nl, .cbf"),
        (["gaussian:count=1", "--out=m.cbf"], "sum-rate"),
    ],
)
def test_what_cannot_be_written_is_refused(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run_here("export", *arguments)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr
