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
        ("square-beside-gains.mat", "'pilots' (3×3) is square, but it may not be the gains"),
        ("scalar-beside-gains.mat", "none of 'G' (a cell array of text and numbers), 'K' (1×1)"),
        ("node-losses.csv", "give --pairs"),
        ("links-by-node.csv --db", "--pairs A:B"),
        ("links-by-node.csv --db --pairs A:B,C:E", "--pairs names 'E'"),
        ("samples-in-columns-9.mat", "each column is a whole matrix"),
        ("row-per-sample.csv", "name its columns, one receiver after the other, with --columns"),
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
        ("signal-and-interference.mat --variable interference", "give --signal signal"),
        ("octave-workspace.txt", "--noise=@noise"),
        ("gains.csv --noise -83dBm --max-power 23", "write 23dBm"),
        ("gains.csv --sample-axis last", "--sample-axis has no effect"),
        ("gains.csv --missing 127", "--missing has no effect"),
        ("gains.csv --power-limit average", "--power-limit has no effect"),
        ("gains.csv --start-unit dBm", "--start-unit has no effect"),
        ("stack.npy --layout flat", "--layout has no effect"),
        ("stack.npy --decimal comma", "--decimal has no effect"),
    ],
)
def test_a_doubt_is_spoken(run, line, said):
    result = run(line)
    assert result.returncode == 0
    assert any(said in each for each in result.stderr.splitlines() if each.startswith("warning"))


@pytest.mark.parametrize(("mark", "option"), [("", "--empty-as-zero"), ("-", "--missing=-")])
def test_nodes_with_a_blank_diagonal_with_and_without_labels(run, tmp_path, mark, option):
    rows = Path("node-losses.csv").read_text().split()
    rows = [",".join(mark if float(c) == 0 else c for c in row.split(",")) for row in rows]
    labelled = [",7,12,30,31", *map("{},{}".format, [7, 12, 30, 31], rows)]
    for table, pairs in [(rows, "0:1,2:3"), (labelled, "7:12,30:31")]:
        (tmp_path / "a.csv").write_text("\n".join(table))
        result = run(f"{tmp_path}/a.csv {NODES} {option} --pairs {pairs}")
        assert_allclose(min(result.lines[0]["sinr"]), 10**2.027815, 2e-6)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1,1e-7,1e-9\n1e-7,1,2e-9\n1e-9,2e-9,1", "--pairs"),
        ("ue,bs,gain\n1,1,4\n1,2,1\n2,1,2\n2,2,5", "'ue' is taken as the transmitter"),
        ("ue,bs,gain\nU1,B1,4\nU1,B2,1\nU2,B1,2\nU2,B2,5", "'ue' is taken as the transmitter"),
        ("a = [3; 4];\nB = [0.1 0.2; 0.3 0.1];", "If 'a' (2×1) holds the wanted gains"),
    ],
)
def test_a_doubt_about_a_table_is_spoken(run, tmp_path, text, said):
    (tmp_path / "a.txt").write_text(text)
    result = run(f"{tmp_path}/a.txt")
    assert (result.returncode, said in result.stderr) == (0, True)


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
