"""Files whose shape fits more than one reading: rays, rows of several fields, stations, traces."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from files.program import run_here
from files.writers import GAINS, STACK
from numpy.testing import assert_allclose, assert_array_equal

import ctmbench
from ctmbench.files.problems import read_problems

# The best smallest SINRs, by the Perron root.
G, TRACE = 3.20832604, [8.06664614, 11.8734810, 12.2331844]
TONES = [293.126164, 234.521362, 187.632277, 150.502514, 120.206079, 96.0758551]
LOSSES = "--loss --db --noise -95dBm --max-power 0dBm"
STATIONS = "stations.csv --pairs A:u1,A:u2,B:u3,B:u4"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "inputs" / "kinds")

    def run(line):
        result = run_here("solve", *shlex.split(line), "--cost", "max-min-sinr", "--json")
        result.values = [json.loads(each)["utility"] for each in result.stdout.splitlines()]
        return result

    return run


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("flat-with-header.csv --layout flat", [5.31647886, 4.18711195]),
        ("rays-one-path.npy", [7.84031656]),
        ("rays-tones.npy --sample-axis last", [5.57654669, 1.15556175, 4.13167659]),
        ("stations.csv --transpose --pairs u1:A,u2:A,u3:B,u4:B", [0.365986846]),
        ("tones.txt --columns 2-5 --noise 1e-7", TONES),
        (
            "rows-with-keys.csv --columns 1-9 --weights @10-12 --noise @13,14,15 "
            "--max-power=@16-18",
            [9.11729953, 7.92133086, 16.1824799, 16.4835561, 9.76000546],
        ),
        (
            "rows-with-names.csv --columns g11,g12,g21,g22 --noise @n0 --max-power @pmax",
            [19.5041361, 10.7879926, 5.66429132],
        ),
        ("rows-with-names.csv --columns G11-G22 --noise @2 --max-power @7", [19.5041361]),
        (f"trace-nodes.txt {LOSSES} --pairs 0:3,1:4,2:5", TRACE),
        ("five-axes.mat", [G]),
        ("five-axes-stack.mat --sample-axis last", [3.95294047, 5.79591021, 3.00499310]),
        ("signal-and-own.npz --signal signal --self-interference @own", [1.72026110]),
    ],
)
def test_a_file_gives_its_values_without_a_warning(run, line, values):
    result = run(line)
    assert result.returncode == 0, result.stderr
    assert_allclose(result.values[: len(values)], values, 2e-6)
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    ("line", "status", "said", "unsaid"),
    [
        ("mixed-fields.csv", 2, "'share_1'.*not those of one matrix.*--columns", "flat|1-4"),
        ("mixed-fields.csv --layout flat", 0, "warning.*'share_1'.*--columns", "1-4"),
        ("mixed-fields.csv --columns 3-6", 0, "warning.*'gain_3', 'share_1'", "flat"),
        ("rays-paths.npy", 0, "3×1×3×1×4×1.*axis 5.*samples.*combine.*--sample-axis last", "cells"),
        ("rays-paths.npy --state-probabilities equal", 0, "axis 5.*as states", "cells"),
        ("rays-tx-antennas.npy", 0, "warning.*axis 4.*antennas", "cells"),
        ("rays-tones.npy", 0, "warning.*axis 6.*--sample-axis last", "cells"),
        ("rays-antennas.npy", 0, "warning.*axes of 2 may be antennas.*one antenna", "sample-axis"),
        ("tones.txt", 2, "--columns 2-5", "--layout"),
        ("rows-with-keys.csv", 2, "--columns.*=@", "--layout"),
        ("rows-with-names.csv", 2, "--columns 3-6", "--layout"),
        ("rows-with-names.csv --columns 3-5", 2, "3 columns.*N²", "damaged"),
        ("rows-with-names.csv --columns 5-8", 2, "'8'.*from 1 to 7", "damaged"),
        ("rows-with-names.csv --columns 3-6 --noise @n", 2, "did you mean 'n0'", "damaged"),
        ("rows-with-names.csv --columns 3-6 --noise @1-3", 2, "one for each of 2", "damaged"),
        ("flat-with-header.csv --layout flat --noise @1", 2, "give --columns too", "damaged"),
        (f"trace-nodes.txt {LOSSES}", 2, "--pairs", "Time"),
        (f"trace-cells.txt {LOSSES}", 2, "--pairs", "Time"),
        ("five-axes-stack.mat", 2, "--sample-axis last", "--sample-axis first"),
        ("parallel.npy", 2, r"diagonal.*np\.diag\(g\), or diag\(g\)", "--layout"),
        ("parallel.csv", 2, r"diagonal.*np\.diag\(g\), or diag\(g\)", "--columns"),
    ],
)
def test_the_choice_is_named(run, line, status, said, unsaid):
    result = run(line)
    message = " ".join(result.stderr[re.search("warning|error", result.stderr).start() :].split())
    assert result.returncode == status
    assert re.search(said, message)
    assert not re.search(unsaid, message)


def test_following_the_warning_gives_each_station_one_cap(run):
    advice = re.search(r"'A', 'B'.*(--power-budgets\s+'\S+')", run(STATIONS).stderr, re.S)[1]
    result = run(f"{STATIONS} {advice}")
    assert_allclose(result.values, [0.296387203], 2e-6)
    assert "warning" not in result.stderr + run(f"{STATIONS} --total-power 1").stderr


def test_a_cell_is_taken_as_the_transmitter(run):
    result = run(f"trace-cells.txt {LOSSES} --pairs 1:1,2:2,3:3")
    assert_allclose(result.values, TRACE, 2e-6)
    assert re.search("'CellId' is taken as the transmitter.*--transpose", result.stderr, re.S)


def test_times_make_samples_only_if_every_link_recurs(tmp_path):
    links = [f"{j},{i},{GAINS[i, j]}" for i, j in np.ndindex(4, 4)]
    path = tmp_path / "log.csv"

    def read(times, rows):
        lines = (f"{time},{row}" for time, row in zip(times, rows, strict=True))
        path.write_text("\n".join(["time,tx,rx,gain", *lines]))
        return [each.gains for each in ctmbench.load_problems(path)]

    assert_array_equal(read(range(16), links), [GAINS])
    doubled = [f"{j},{i},{2 * GAINS[i, j]}" for i, j in np.ndindex(4, 4)]
    assert_array_equal(read([9] * 16 + [3] * 16, links + doubled), [GAINS, 2 * GAINS])
    with pytest.raises(ctmbench.InputError, match="do not all list the same links"):
        read(range(32), links + links)


@pytest.mark.parametrize("header", ["", "# ", None])
@pytest.mark.parametrize("label", ["{}", "drop {}"])
def test_columns_count_the_labels_and_pass_over_text(tmp_path, header, label):
    names = ["sample", "site", *(f"g{i}{j}" for i, j in np.ndindex(4, 4)), "n"]
    lines = [] if header is None else [header + ",".join(names)]
    for k, gains in enumerate(STACK):
        lines.append(",".join(map(str, [label.format(k), "roof", *gains.ravel(), k + 1])))
    path = tmp_path / "rows.csv"
    path.write_text("\n".join(lines))
    read = ctmbench.load_problems(path, columns="3-18", noise="@19" if header is None else "@n")
    assert_array_equal([each.gains for each in read], STACK)
    assert [each.noise[0] for each in read] == [1, 2, 3, 4, 5]
    with pytest.raises(ctmbench.InputError, match="column 2 is 'roof', which is not a number"):
        ctmbench.load_problems(path, columns="2-17")


@pytest.mark.parametrize("options", [{"layout": "flat"}, {"columns": "1-4"}])
def test_headings_in_another_order_bring_a_warning(tmp_path, options):
    path = tmp_path / "rows.csv"
    path.write_text("g11,g21,g12,g22\n4,2,1,5\n4,2,1,5")
    with pytest.warns(UserWarning, match="one row after the other"):
        ctmbench.load_problems(path, **options)
    with pytest.raises(ctmbench.InputError, match="--columns 1,3,2,4"):
        ctmbench.load_problems(path)
    for right in ({"columns": "1,3,2,4"}, options | {"transpose": True}):
        read = read_problems(path, right)
        assert (read[1].gains.tolist(), read.remarks.warnings) == ([[4, 1], [2, 5]], [])


def test_a_missing_first_gain_does_not_pass_for_a_corner_in_silence(tmp_path):
    (tmp_path / "g.csv").write_text(",1,2\n7,15,0.3\n0.5,4,30")
    assert "fill in the corner" in refusal(tmp_path / "g.csv")
    (tmp_path / "g.csv").write_text(",1,2\n7,15,3\n5,4,30")
    assert "fill in the corner" in doubts(tmp_path / "g.csv")


@pytest.mark.parametrize("header", [",0,1", ",1,2"])
def test_users_may_have_labels_such_as_cell_point_user(header, tmp_path):
    (tmp_path / "g.csv").write_text(f"{header}\n1.1,4,1\n1.2,2,5\n")
    problem = read_problems(tmp_path / "g.csv", {})[0]
    assert (problem.names, problem.gains.tolist()) == (("1.1", "1.2"), [[4, 1], [2, 5]])


def test_columns_of_an_array_and_a_variable_that_wins(tmp_path):
    path, rows = tmp_path / "rows.npz", np.c_[STACK.reshape(5, -1), np.full(5, 3.0)]
    np.savez(path, **{"G": rows, "1": [7.0]})
    read = ctmbench.load_problems(path, columns=range(16, 0, -1), noise="@1", max_power="@17")
    assert_array_equal(read[4].gains, STACK[4, ::-1, ::-1])
    assert (read[4].noise[0], read[4].max_power[0]) == (7, 3)


def test_several_axes_of_samples(tmp_path):
    stack = np.array([STACK, 2 * STACK])
    np.save(tmp_path / "g.npy", stack)
    read = ctmbench.load_problems(tmp_path / "g.npy", sample_axis="first")
    assert_array_equal([each.gains for each in read], stack.reshape(-1, 4, 4))
    np.save(tmp_path / "rays.npy", np.ones((3, 1, 3, 1, 4, 5), complex))
    with pytest.warns(UserWarning, match="axis 5 .* and axis 6 .* paths"):
        ctmbench.load_problems(tmp_path / "rays.npy", sample_axis="last")


def test_self_interference_adds_to_the_diagonal(tmp_path):
    np.savez(tmp_path / "u.npz", interference=GAINS, signal=np.full(4, 9.0))
    with pytest.warns(UserWarning, match="--self-interference is added"):
        read = ctmbench.load_problem(tmp_path / "u.npz", signal="signal", self_interference="0dB")
    assert_array_equal(read.self_interference, GAINS.diagonal() + 1)


def test_every_per_user_key_may_differ_between_samples(tmp_path):
    keys = {"sinr_gap": 2, "min_rate": 9, "circuit_power": 3, "amplifier_efficiency": 0.1}
    keys |= {"error_probability": 1e-18, "bandwidth": 1e3, "packet_bits": 1e4}
    factors = np.array([-1, 1, 2, 3, 4])  # The first sample is bad.
    np.savez(tmp_path / "u.npz", G=STACK, **{key: value * factors for key, value in keys.items()})
    named = {key: f"@{key}" for key in keys}
    read = ctmbench.load_problems(tmp_path / "u.npz", cost="energy", **named)
    assert {key: getattr(read[2], key)[0] / 2 for key in keys} == keys
    read = ctmbench.load_problems(tmp_path / "u.npz", **named | {"min_rate": "2bit/s/Hz"})
    assert read[2].min_rate[0] == read.batch().min_rate[2, 0, 0] == 4e3


def test_a_null_name_is_no_name(run):
    assert json.loads(run("null-name.json").stdout)["problem"] == "null-name"


@pytest.mark.parametrize("name", ["ranges.txt", "ranges.h5"])
def test_octaves_ranges_are_rows(run, name):
    read = ctmbench.load_problem(name, weights="@w", noise="@r")
    assert (read.weights.tolist(), read.noise.tolist()) == ([1, 2], [1, 2])
    assert "'v' (1×4)" in run(f"{name} --weights @v").stderr


@pytest.mark.parametrize("size", [512, 1024, 8192])
def test_hdf5_after_a_user_block(tmp_path, size):
    with h5py.File(tmp_path / "block", "w", userblock_size=size) as file:
        file["G"] = GAINS
    assert_array_equal(ctmbench.load_problem(tmp_path / "block").gains, GAINS)


def test_a_strict_workbook_is_named(tmp_path):
    openpyxl.Workbook().save(tmp_path / "plain.xlsx")
    usual, strict = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
        zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as other,
    ):
        for name in plain.namelist():
            other.writestr(name, plain.read(name).replace(usual, strict))
    with pytest.raises(ctmbench.InputError, match=r"Strict Open XML.*ordinary \.xlsx"):
        ctmbench.load_problem(tmp_path / "strict.xlsx")


def table(tmp_path, header, rows):
    path = tmp_path / "table.csv"
    np.savetxt(path, rows, "%.17g", ",", header=header, comments="")
    return path


def doubts(path, **options):
    return " ".join(read_problems(path, options).remarks.warnings)


def refusal(path, **options):
    with pytest.raises(ctmbench.InputError) as error:
        read_problems(path, options)
    return str(error.value)


ROWS = np.random.default_rng(0).uniform(0.1, 0.9, (8, 9))


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("header", ["gain_1,gain_2,share_1,share_2", "g11,g12,g21,g22"])
def test_rows_of_fields_that_happen_to_be_square(tmp_path, mark, header):
    assert "--columns" in doubts(table(tmp_path, mark + header, ROWS[:4, :4]))
    assert "--columns" in doubts(table(tmp_path, mark + header, ROWS[:, :4]), layout="blocks")


@pytest.mark.parametrize(
    "header", ["e,f,g,h", "macro1,macro2,pico1,pico2", "UE11,UE12,UE21,UE22", "# gains,row,by,row"]
)
def test_users_names_and_sentences_are_no_fields(tmp_path, header):
    assert not doubts(table(tmp_path, header, ROWS[:4, :4]))


def test_a_header_in_a_comment_shows_mixed_fields(tmp_path):
    path = table(tmp_path, "# gain_1,gain_2,share_1,share_2", ROWS[:5, :4])
    assert "--layout" not in refusal(path)
    assert "'gain_1', 'share_1'" in doubts(path, layout="flat")


@pytest.mark.parametrize("heading", ["tx{}_rx{}", "g_{}to{}"])
def test_headings_may_put_the_transmitter_first(tmp_path, heading):
    header = ",".join(heading.format(*ends) for ends in np.ndindex(2, 2))
    path = table(tmp_path, header, [[4, 2, 1, 5]] * 2)
    advice = re.search(r"--columns ([\d,]+)", refusal(path))[1]
    assert read_problems(path, {"columns": advice})[0].gains.tolist() == [[4, 1], [2, 5]]


def test_a_column_that_numbers_the_rows_is_no_gain(tmp_path):
    rows = np.c_[32:40, ROWS]
    assert "number the rows" in doubts(table(tmp_path, "", rows[:5, :5]))
    assert "number the rows" in doubts(table(tmp_path, "", rows[:, :9]), layout="flat")
    assert "--layout" not in refusal(table(tmp_path, "", rows[:, :9]))
    assert "np.diag" in refusal(table(tmp_path, "channel,gain", rows[:, :2]))


def test_decibels_in_a_heading_or_a_name_are_not_passed_over(tmp_path):
    path = table(tmp_path, "a11_dB,a12_dB,a21_dB,a22_dB", ROWS[:, :4])
    assert "give --db" in refusal(path, layout="flat")
    path = table(tmp_path, "g11,g12,g21,g22,PmaxdBm", ROWS[:, :5])
    assert "'PmaxdBm', but takes no decibels" in refusal(path, columns="1-4", max_power="@5")
    np.savez(tmp_path / "u.npz", G=GAINS, p_dbm=23, feedback=1)
    assert "not as decibels" in doubts(tmp_path / "u.npz", max_power="@p_dbm")
    assert not doubts(tmp_path / "u.npz", max_power="@feedback")


def test_a_keys_column_that_is_left_out_or_shared_is_named(tmp_path):
    path = table(tmp_path, "g11,g12,g21,g22,noise", ROWS[:, :5])
    assert "give --noise=@noise" in doubts(path, columns="1-4")
    assert "column 4 ('g22'), and so does" in doubts(path, columns="1-4", noise="@4-5")
    assert not doubts(path, columns="1-4", weights="@5")


@pytest.mark.parametrize(
    ("shape", "said"),
    [
        ((1, 2, 1, 2, 1, 1), "axes 2 and 4"),
        ((1, 2, 1, 2), "axes 2 and 4"),
        ((4, 1, 1, 4, 1, 1), "axes 1 and 4"),
        ((4, 1, 2, 1, 2, 1), "axes 3 and 5"),
        ((3, 1, 3, 1, 4), "axis 5"),
        ((1, 3, 1, 3, 1, 1, 1), "^$"),
    ],
)
def test_antennas_do_not_pass_for_users(tmp_path, shape, said):
    for values, options in ((0.5j, {}), (0.5, {"amplitude": True})):
        np.save(tmp_path / "rays.npy", np.full(shape, values))
        assert re.search(said, doubts(tmp_path / "rays.npy", **options))


def test_axes_of_samples_as_long_as_the_matrix_are_no_cells(tmp_path):
    stack = ROWS.ravel()[:16].reshape(2, 2, 2, 1, 2)
    np.save(tmp_path / "g.npy", stack)
    read = read_problems(tmp_path / "g.npy", {"sample_axis": "last"})
    assert_array_equal(read[1].gains, stack[:, :, 1, 0, 0])


def test_a_trace_is_no_matrix_between_nodes(tmp_path):
    rows = [[t, j, 0, 2 + i, GAINS[i, j]] for t, i, j in np.ndindex(3, 2, 2)]
    pairs = np.array([[0, 2], [1, 3]])
    assert "tx, rx and gain" in doubts(table(tmp_path, "", np.add(rows, 1)), pairs=pairs + 1)
    assert "tx, rx and gain" in refusal(table(tmp_path, "at,a,band,b,x", rows), pairs=pairs)
    path = table(tmp_path, "slot,tx,band,rx,gain", rows)
    assert_array_equal(read_problems(path, {"pairs": pairs})[2].gains, GAINS[:2, :2])
    assert "check --pairs" in refusal(path, pairs=pairs[:, ::-1])


def test_stations_need_pairs_and_a_repeated_column_a_budget(run, tmp_path):
    said = run("stations.csv").stderr
    assert "--pairs" in said and "--layout" not in said
    np.save(path := tmp_path / "g.npy", ROWS[:3, [0, 1, 1]])
    assert "users '1' and '2' have the same column" in doubts(path)
    assert not doubts(path, power_budgets=[{"users": [1, 2], "limit": 1}])
    np.save(path, [[1, 0.5], [0.5, 1]])
    assert not doubts(path)


@pytest.mark.parametrize("shape", [3, (1, 3), (3, 1)])
def test_a_vector_in_python_is_shown_the_diagonal(shape):
    with pytest.raises(ctmbench.InputError, match=r"np\.diag"):
        ctmbench.Problem(np.ones(shape))
