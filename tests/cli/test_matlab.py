"""The MATLAB functions, in a real Octave."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from files.writers import GAINS, STACK
from numpy.testing import assert_allclose
from support import ROOT

import ctmbench

pytestmark = pytest.mark.skipif(
    not (shutil.which("octave-cli") or os.environ.get("CI")), reason="Octave is not installed"
)

NOISE = np.random.default_rng(0).uniform(0.5, 2, (5, 4))
AWKWARD = """it's "a" $(touch run) `touch run`; [x]*"""


@pytest.fixture
def octave(tmp_path):
    """Runs a script, with temporary files in a folder of an awkward name, and returns its `out`."""
    temporary = tmp_path / AWKWARD
    temporary.mkdir()
    arrays = {"G": GAINS, "stack": np.moveaxis(STACK, 0, 2), "noise": NOISE.T}
    scipy.io.savemat(tmp_path / "given.mat", arrays)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(script):
        setup = "[~, folder] = system('ctmbench matlab'); addpath(strtrim(folder)); load given.mat"
        (tmp_path / "script.m").write_text(f"{setup}\n{script}\ndisp(jsonencode(out))", "utf-8")
        result = subprocess.run(
            ["octave-cli", "--norc", "--quiet", "--no-history", "script.m"],
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "TMPDIR": str(temporary), "TMP": str(temporary)},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr
        assert not list(temporary.iterdir())
        assert not (tmp_path / "run").exists()
        return json.loads(result.stdout.splitlines()[-1])

    return run


def test_a_stack_in_one_call(octave):
    solved, checked = octave("""
        keys = {'noise', noise, 'cost', 'max-min-sinr', 'self_interference', 0.1};
        s = ctmbench_solve(stack, keys{:});
        s.powers(1, 2) = 2;
        out = {s, ctmbench_check(stack, s.powers, keys{:})};
    """)
    best = ctmbench.solve_stack(STACK, noise=NOISE, cost="max-min-sinr", self_interference=0.1)
    assert_allclose(solved["utility"], best.utility, 1e-6)
    assert_allclose(solved["sinr"], best.sinr.T, 1e-5)
    assert checked["status"] == ["optimal", "violated", "optimal", "optimal", "optimal"]


def test_users_count_from_one_and_text_stays_text(octave):
    names = ["Zoë", "北京", AWKWARD, "%s\\n"]
    listed = ", ".join("'" + name.replace("'", "''") + "'" for name in names)
    solved = octave(f"""
        budgets = struct('users', {{[1 2], 4}}, 'limit', {{0.5, '100mW'}});
        out = ctmbench_solve(G, 'Power-Budgets', budgets, 'names', {{{listed}}});
        assert(strcmp(out.status, 'optimal') && iscolumn(out.powers));
    """)
    budgets = [{"users": [0, 1], "limit": 0.5}, {"users": [3], "limit": 0.1}]
    best = ctmbench.solve(ctmbench.Problem(GAINS, power_budgets=budgets))
    assert_allclose(solved["powers"], best.powers, 1e-6)
    assert solved["names"] == names


def test_errors_and_warnings_arrive_with_their_message(octave):
    said = octave("""
        out = {};
        for given = {{G, 'nose', 1}, {[1 1; 1 0]}, {G, 'cost', '%s; touch run'}, {G, 'noise'}}
            try, ctmbench_solve(given{1}{:}); catch e, out{end + 1} = e.message; end
        end
        ctmbench_solve(1e-9 * G);
        out{end + 1} = lastwarn();
        ctmbench_solve(1i * reshape(stack, 4, 1, 4, 5));
        out{end + 1} = lastwarn();
    """)
    expected = ["did you mean 'noise'?", "gains(2,2) is 0, so user 2", "'%s; touch run'", "pairs"]
    expected += ["did you forget 'noise'?", "may be antennas or paths"]
    for text, part in zip(said, expected, strict=True):
        assert part in text


def test_every_number_arrives_exactly(octave):
    tiny, huge, each = octave("""
        budget = @(scale) struct('coefficients', scale * [2 4], 'limit', scale * 3);
        H = [4 1; 2 5];
        out = {ctmbench_solve(H, 'power_budgets', budget(1e-16)), ...
            ctmbench_solve(H, 'power_budgets', budget(1e19), 'max_time', {Inf, 1}), ...
            ctmbench_solve(1e-20 * H, 'noise', {1e-20, '1e-20W'}, 'power_budgets', budget(1))};
    """)
    budgets = [{"coefficients": [2, 4], "limit": 3}]
    best = ctmbench.solve(ctmbench.Problem([[4, 1], [2, 5]], power_budgets=budgets))
    for solved in (tiny, huge, each):
        assert_allclose(solved["powers"], best.powers, 1e-5)


def test_flags_and_tiny_keys_arrive(octave):
    on_off, energy = octave("""
        keys = {'cost', 'sum-rate', 'on_off', true, 'total_power', 2};
        out = {ctmbench_check(G, [1 0 0 0], keys{:}), ...
            ctmbench_solve(stack, 'cost', 'energy', 'circuit_power', noise, 'sinr_gap', '3dB', ...
                'amplifier_efficiency', 0.4, 'min_rate', '0.1bit/s/Hz', ...
                'error_probability', 1e-18, 'dispersion', 'gaussian', 'packet_bits', 1e4)};
    """)
    assert on_off["status"] == "violated"  # The first user is at half its cap.
    keys = {"cost": "energy", "circuit_power": NOISE, "sinr_gap": "3dB", "min_rate": 1e4}
    keys |= {"amplifier_efficiency": 0.4, "error_probability": 1e-18, "dispersion": "gaussian"}
    stack = ctmbench.solve_stack(STACK, packet_bits=1e4, **keys)
    assert energy["status"] == ["optimal"] * 5
    assert_allclose(energy["cost"], stack.cost, 1e-6)


def test_axes_of_length_one_may_be_dropped(octave):
    cell, state, equal, stack = octave("""
        out = {ctmbench_solve(reshape(G, 4, 1, 4, 1), 'prove', false), ...
            ctmbench_solve(G, 'state_probabilities', 1), ...
            ctmbench_solve(G, 'state_probabilities', 'equal'), ...
            ctmbench_solve(reshape(stack(:, :, 1:4), 4, 4, 2, 1, 2))};
    """)
    assert (cell["status"], state["status"]) == ("feasible", "optimal")
    for solved in (cell, state, equal):
        assert_allclose(solved["cost"], ctmbench.solve(ctmbench.Problem(GAINS)).cost, 1e-6)
    assert_allclose(stack["cost"], ctmbench.solve_stack(STACK[:4]).cost, 1e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="the libraries are Linux's")
def test_matlabs_own_libraries_are_left_out(octave, tmp_path):
    (tmp_path / "root/lib").mkdir(parents=True)
    (tmp_path / "root/lib/libstdc++.so.6").write_text("no library")
    status, after = octave("""
        function folder = matlabroot(), folder = fullfile(pwd(), 'root'); end
        setenv('LD_LIBRARY_PATH', [matlabroot() '/lib:/mine']);
        out = {ctmbench_solve(G).status, getenv('LD_LIBRARY_PATH')};
    """)
    assert status == "optimal"
    assert after.endswith("root/lib:/mine")


def test_the_manuals_example(octave):
    blocks = re.findall(r"```matlab\n(.*?)```", (ROOT / "docs/matlab.md").read_text(), re.S)
    assert octave("\n".join([*blocks, "out = unique(best.status);"])) == ["optimal"]
