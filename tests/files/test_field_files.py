"""Files of the kinds that the field publishes, each with its right value."""

import json
import shlex
from pathlib import Path

import pytest
from files.program import run_here
from numpy.testing import assert_allclose

# The best smallest SINRs, by the Perron root.
G, H = 1.87393447, 3.26539190
NODES = "--loss --db --noise -95dBm --max-power 0dBm"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "inputs")

    def run(line):
        words = shlex.split(line if line.startswith("check") else f"solve {line}")
        result = run_here(*words, "--cost", "max", "--json")
        result.lines = [json.loads(each) for each in result.stdout.splitlines()]
        return result

    return run


@pytest.mark.parametrize(
    ("line", "samples", "sinrs"),
    [
        ("samples-in-columns-9.mat --layout flat --sample-axis last", 9, [3.508877, 2.627814]),
        ("samples-in-columns-5.mat --layout flat --sample-axis last", 5, [3.508877, 2.627814]),
        ("links-extra.csv --db", 1, [G]),
        ("links-extra.csv --db --variable RSSI", 1, [G]),
        ("signal-and-interference.mat --signal signal", 1, [1.46914197]),
        (f"node-losses.csv {NODES} --pairs 0:1,2:3", 1, [10**2.027815]),
        ("octave-sparse.txt", 1, [H]),
        ("octave.mat", 1, [G]),
        ("ascii.mat", 1, [G]),
        ("octave-workspace.txt --noise 1", 1, [G]),
        ("octave-stack.txt", 3, [1.69677195] * 3),
        ("octave-chars.mat", 1, [H]),
        ("struct-with-mask.mat", 1, [H]),
        ("cell-with-title.mat", 1, [G]),
        ("pairs.csv", 1, [G]),
        ("links-bs-ue.csv --noise 1e-9", 1, [11.0084785]),
        ("links-by-node.csv --db --noise -90dBm --max-power 0dBm --pairs A:B,c:d", 1, [31.4156728]),
        ("printed.txt", 1, [G]),
        ("assignment.txt", 1, [G]),
    ],
)
def test_a_file_gives_its_value(run, line, samples, sinrs):
    result = run(line)
    assert (result.returncode, len(result.lines)) == (0, samples)
    assert_allclose([min(each["sinr"]) for each in result.lines[: len(sinrs)]], sinrs, 2e-6)
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("links-extra.csv --db --layout flat", "heads a list of links"),
        ("signal-and-interference.mat", "give --signal signal"),
        ("signal-and-interference.mat --variable interference", "give --signal signal"),
        ("square-bystander.mat", "'pilots' (3×3) is square, but it may not be the gains"),
        ("scalar-bystander.mat", "none of 'G' (a cell array of text and numbers), 'K' (1×1)"),
        ("node-losses.csv", "give --pairs"),
        ("links-by-node.csv --db", "--pairs A:B"),
        ("links-by-node.csv --db --pairs A:B,C:E", "--pairs names 'E'"),
        ("samples-in-columns-9.mat", "each column is a whole matrix"),
        ("row-per-sample.csv", "its 15 columns are not"),
        ("gains.csv --noise -83", "write -83dBm"),
        ("check matrix.csv --powers powers-typo.csv", "'loby' is no user's name"),
        ("check matrix.csv --powers powers-empty-cell.csv", "line 2 has no power"),
    ],
)
def test_a_file_stops_with_its_cause(run, line, said):
    result = run(line)
    assert (result.returncode, result.stdout) == (2, "")
    assert said in result.stderr


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (f"node-losses.csv {NODES}", "--pairs"),
        ("marker-0.csv --db --noise -90dBm", "--missing 0"),
        ("marker-127.csv --db --noise -90dBm", "--missing 127"),
        ("octave-workspace.txt", "--noise @noise"),
        ("gains.csv --noise -83dBm --max-power 23", "write 23dBm"),
        ("gains.csv --sample-axis last", "--sample-axis has no effect"),
        ("gains.csv --missing 127", "--missing has no effect"),
        ("gains.csv --power-limit average", "--power-limit has no effect"),
        ("stack.npy --layout flat", "--layout has no effect"),
        ("stack.npy --decimal comma", "--decimal has no effect"),
    ],
)
def test_a_doubt_is_spoken(run, line, said):
    result = run(line)
    assert result.returncode == 0
    assert any(said in each for each in result.stderr.splitlines() if each.startswith("warning"))


@pytest.mark.parametrize("marker", [0, 127])
def test_a_marked_link_has_no_gain(run, tmp_path, marker):
    (tmp_path / "a.csv").write_text("-50,-inf,-75\n-72,-55,-80\n-78,-70,-52\n")
    marked = run(f"marker-{marker}.csv --db --noise -90dBm --missing {marker}")
    assert marked.lines[0]["sinr"] == run(f"{tmp_path}/a.csv --db --noise -90dBm").lines[0]["sinr"]
    assert "warning" not in marked.stderr


@pytest.mark.parametrize(
    ("line", "powers"),
    [
        ("check stack.npy --powers record.h5 --powers-variable result/x", [1, 0.9, 0.8]),
        ("check gains.csv --powers 1,0.5,1", [1, 0.5, 1]),
        ("check gains.csv --powers 0.5", [0.5] * 3),
        ("check matrix.csv --powers powers-empty-cell.csv --empty-as-zero", [0, 0.95, 0.55]),
    ],
)
def test_powers(run, line, powers):
    assert_allclose(run(line).lines[-1]["powers"], powers)


def test_a_power_just_below_zero_is_no_level(run):
    result = run("check gains.csv --powers one-negative.txt")
    assert (result.lines[0]["status"], "dBm" in result.stderr) == ("violated", False)
