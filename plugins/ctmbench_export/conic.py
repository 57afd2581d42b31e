"""The conic model in the Conic Benchmark Format, and from there in MOSEK's own formats."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ctmbench_cvxpy.model import build
from scipy import sparse

from ctmbench import InputError, Problem, ScaledProblem
from ctmbench_export.legend import legend


def write_cbf(problem: Problem, tolerance: float, path: Path) -> list[str]:
    """The times are right to a hundredth of `tolerance`. Returns the legend."""
    scaled = ScaledProblem.of(problem)
    model = build(scaled, max(tolerance / 100, 1e-13))
    data = model.problem.get_problem_data("CLARABEL", solver_opts={})[0]
    first = data["param_prob"].var_id_to_col[model.variable.id]
    comments = legend(scaled, model.powers, range(first, first + model.variable.size))
    # CVXPY has b - A x in the cones, and the rows of an exponential cone in the reverse order.
    sizes = data["dims"]
    linear = sizes.zero + sizes.nonneg
    reversed_rows = linear + np.arange(3 * sizes.exp).reshape(-1, 3)[:, ::-1]
    order = np.append(np.arange(linear), reversed_rows)
    offsets, costs = data["b"][order], data["c"]
    rows, columns, entries = sparse.find(-sparse.csr_array(data["A"])[order])
    cones = [f"{kind} {size}" for kind, size in (("L=", sizes.zero), ("L+", sizes.nonneg)) if size]
    cones += ["EXP 3"] * sizes.exp

    def listed(*parts: np.ndarray) -> list[str]:
        items = zip(*(part.tolist() for part in parts), strict=True)
        return [str(len(parts[0])), *(" ".join(map(repr, item)) for item in items)]

    sections = {
        "VER": ["2"],
        "OBJSENSE": ["MIN"],
        "VAR": [f"{len(costs)} 1", f"F {len(costs)}"],
        "CON": [f"{len(offsets)} {len(cones)}", *cones],
        "OBJACOORD": listed(np.flatnonzero(costs), costs[costs != 0]),
        "ACOORD": listed(rows, columns, entries),
        "BCOORD": listed(np.flatnonzero(offsets), offsets[offsets != 0]),
    }
    blocks = ["\n".join(f"# {line}" for line in comments)]
    blocks += ["\n".join([name, *lines]) for name, lines in sections.items()]
    path.write_text("\n\n".join(blocks) + "\n", newline="")
    return comments


def write_mosek(problem: Problem, tolerance: float, path: Path) -> None:
    """A .task or .ptf file, with the legend as the task's name. It needs no licence."""
    try:
        import mosek
    except ImportError:
        raise InputError(
            f'{path.suffix} files need MOSEK; run: pip install ".[mosek]", or export .cbf'
        ) from None
    with TemporaryDirectory() as folder, mosek.Task() as task:
        comments = write_cbf(problem, tolerance, source := Path(folder, "model.cbf"))
        task.readdata(str(source))
        task.puttaskname(" ".join(comments))
        task.writedata(str(target := Path(folder, f"model{path.suffix.lower()}")))
        path.write_bytes(target.read_bytes())
