"""Tables and figures, put into a paper by a real pdflatex."""

import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from files.program import run_here
from runner.harness import FORMAT_1, result

from ctmbench.report.cells import Table
from ctmbench.report.comparison import write_report
from ctmbench.report.latex import latex
from ctmbench.runner.standings import Standings
from ctmbench.runner.store.folder import read_run

NAMES = [
    "α=1", "a_b&c", r"[1]\input{x}_&%#$^~", "*Zoë 用户 Ж", "scipy-trust-constr",
    "scipy-slsqp:maxiter=3,ftol=1e-12", "W" * 60, "cvxpy-clarabel", "native",
]  # fmt: skip
needs_tex = pytest.mark.skipif(
    not os.environ.get("CI") and not all(map(shutil.which, ["pdflatex", "pdffonts"])),
    reason="pdflatex or poppler is not installed",
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A wide and long comparison, and a scorecard, side by side."""
    path, old = tmp_path_factory.mktemp("paper"), read_run(FORMAT_1)
    results = [
        result(
            f"p{k}", name, "suboptimal" if rank % 2 else "optimal", seconds=7.0 ** (rank - 6),
            cost=1 + rank % 2 * 10.0**rank, gap=10.0 ** (-rank - 3), violation=0.0, users=2 + k,
            formulation=f"sum, Rayleigh, states (average power, mean-of-cost) {k}",
            identity=old.results[0].identity,
        )
        for rank, name in enumerate(NAMES)
        for k in range(24)
    ]  # fmt: skip
    write_report(replace(old, results=results), Standings(results), path)
    np.save(path / "a_b.npy", np.random.default_rng(0).exponential(size=(30, 3, 3)))
    np.save(path / "p.npy", np.linspace(0, 1.2, 90).reshape(30, 3))
    policies = [f"--powers={name}={path / 'p.npy'}" for name in NAMES[:4]]
    done = run_here("check", path / "a_b.npy", *policies, "--report", path)
    assert done.returncode == 1, done.stderr
    return path


def output(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", **settings)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


@needs_tex
@pytest.mark.parametrize("document", ["{article}", "[12pt]{article}", "{IEEEtran}"])
def test_everything_compiles_and_fits(folder, document):
    tables = [rf"\input{{{path.name}}}\clearpage" for path in sorted(folder.glob("table*.tex"))]
    tables.remove(r"\input{tables.tex}\clearpage")
    figures = [rf"\noindent\includegraphics{{{p.name}}}\par" for p in folder.glob("figure-*.pdf")]
    assert (len(tables), len(figures)) == (11, 6)
    (folder / "paper.tex").write_text(
        rf"\documentclass{document}\usepackage{{booktabs,graphicx}}\begin{{document}}"
        + "\n".join([*tables, *figures, r"\end{document}"])
    )
    log = output("pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper", cwd=folder)
    assert [line for line in log.splitlines() if "Overfull" in line or "too large" in line] == []
    assert "Type 3" not in output("pdffonts", folder / "paper.pdf")
    text = output("pdftotext", folder / "paper.pdf", "-")
    assert "α=1" in text
    assert "input{x}" in text.replace("\n", "")


def test_each_table_has_a_label_and_names_its_problems_and_tolerance(folder):
    text = (folder / "table.tex").read_text()
    assert r"\label{tab:scorecard-" in text
    assert r"$\pm$ mean" not in text  # Each interval is in its mean's cell.
    assert re.search(r"Optimum & [\d.]+ \$\\pm\$ [\d.]+ &", text)
    assert r"& & \multicolumn{4}{c}{Ratio to the optimum}" in text
    assert r"sum on a\_b, 30 samples of 3 users, at a tolerance of $10^{-6}$.}" in text
    for figure in folder.glob("figure-*.pdf"):
        assert figure.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert figure.with_suffix(".csv").read_text("utf-8-sig").startswith("Name,")


def test_powers_of_ten_are_typeset_but_not_within_a_name():
    table = Table("T", ["a", "1e-3", "c"], [["x:tol=1e-3", "2.5e-07", "-inf"]], "")
    lines = latex([table], "").splitlines()
    assert r"a & $10^{-3}$ & c \\" in lines
    assert r"x:tol=1e-3 & $2.5{\times}10^{-7}$ & $-\infty$ \\" in lines
