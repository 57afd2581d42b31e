import csv
import json
import sys

import numpy as np
import pytest
import scipy.io
from files.writers import ALL, GAINS, STACK, write
from numpy.testing import assert_allclose, assert_array_equal

from ctmbench import InputError, solve_stack
from ctmbench.atomic import atomic_path
from ctmbench.files.powers import read_powers
from ctmbench.files.problems import read_problems
from ctmbench.files.reading import ReadOptions
from ctmbench.files.results import check_destination, json_lines, results_file
from ctmbench.referee.stack import stack_of

NAMES = ["=1+1", "Zoë", "#3, b", "07"]
POWERS = np.random.default_rng(0).uniform(0, 1, (5, 4))


def problems_of(folder, gains, **keys):
    np.save(folder / "gains.npy", gains)
    return read_problems(folder / "gains.npy", keys)


def powers_in(path, problems, unit=None, **options):
    return read_powers(path, problems, ReadOptions(**options), unit)[0]


def solved(problems, index, **fields):
    columns = {name: np.array([value]) for name, value in fields.items()}
    return stack_of(problems.batch(slice(index, index + 1)), columns | {"status": "optimal"})


def store(path, problems, powers):
    with results_file(path, problems) as write:
        for index, row in enumerate(powers):
            arrays = {} if np.isnan(row).all() else {"powers": row, "sinr": row, "cost": 1.5}
            write(solved(problems, index, **arrays), {})


@pytest.mark.parametrize("suffix", [".json", ".jsonl", ".csv", ".npz", ".mat"])
@pytest.mark.parametrize(
    ("gains", "keys"),
    [
        (GAINS, {"names": NAMES}),
        (GAINS, {"names": [3, 1, 2, 0]}),
        (GAINS[:1, :1], {}),
        (STACK, {"names": NAMES, "name": "#1"}),
        (STACK[:1], {}),
        (STACK[:, :1, :1], {}),
        (STACK[:4], {"sample_axis": "last"}),
        (STACK, {"state_probabilities": "equal"}),
        (STACK[:4], {"state_probabilities": "equal", "sample_axis": "last"}),
    ],
)
def test_results_are_read_back_as_powers(tmp_path, suffix, gains, keys):
    problems = problems_of(tmp_path, gains + 1, **keys)
    powers = np.random.default_rng(1).uniform(0, 1, (len(problems), *problems.first.shape))
    powers[1:2] = np.nan  # An unsolved sample keeps its place.
    store(tmp_path / f"out{suffix}", problems, powers)
    again, remarks = read_powers(tmp_path / f"out{suffix}", problems, ReadOptions())
    assert_array_equal(again, powers)
    assert not remarks.warnings


def test_other_programs_read_the_results(tmp_path):
    problems = problems_of(tmp_path, STACK, names=NAMES)
    for name in ("a.json", "a.csv", "a.npz", "a.mat"):
        store(tmp_path / name, problems, POWERS)
    assert [r["powers"] for r in json.loads((tmp_path / "a.json").read_text())] == POWERS.tolist()
    with np.load(tmp_path / "a.npz", allow_pickle=False) as arrays:
        assert (arrays["names"].tolist(), arrays["status"][4]) == (NAMES, "optimal")
        assert_array_equal(arrays["powers"], POWERS)
    workspace = scipy.io.loadmat(tmp_path / "a.mat", squeeze_me=True)
    assert (workspace["names"].tolist(), workspace["cost"].tolist()) == (NAMES, [1.5] * 5)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row["user"] for row in rows[:2]] == ["'=1+1", "Zoë"]
    assert float(rows[6]["power"]) == POWERS[1, 2]


def test_json_is_strict(tmp_path):
    stack = solved(problems_of(tmp_path, np.eye(2)), 0, cost=np.inf, times=np.array([1.0, np.inf]))
    (line,) = json_lines(stack, {})
    record = json.loads(line, parse_constant=pytest.fail)
    assert (record["cost"], record["times"], record["powers"]) == (None, [1.0, None], None)


def test_the_lines_of_a_stack_are_its_solutions_dictionaries():
    gains = [np.eye(2) * 9, np.ones((2, 2)), np.full((2, 2), np.nan)]
    for keys in ({"cost": "sum-rate", "min_sinr": 2}, {"weights": [1, 0]}):
        stack = solve_stack(gains, **keys)
        assert json_lines(stack, {}) == [json.dumps(each.to_dict()) for each in stack]


@pytest.mark.parametrize("name", ALL)
def test_powers_in_every_format_and_either_orientation(tmp_path, name):
    stack, single = problems_of(tmp_path, STACK), problems_of(tmp_path, GAINS)
    for turn in (np.asarray, np.transpose):
        assert_allclose(powers_in(write(tmp_path, name, p=turn(POWERS)), stack), POWERS, 1e-15)
        path = write(tmp_path, name, p=turn(POWERS[:1]))
        assert_allclose(powers_in(path, single), POWERS[:1], 1e-15)
        assert_allclose(powers_in(path, stack), POWERS[[0] * 5], 1e-15)


def test_square_powers_follow_the_gains_sample_axis(tmp_path):
    path = write(tmp_path, "v5.mat", p=POWERS[:4])
    for axis, expected in [("first", POWERS[:4]), ("last", POWERS[:4].T)]:
        problems = problems_of(tmp_path, STACK[:4] + 1, sample_axis=axis)
        assert_array_equal(powers_in(path, problems), expected)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.json", "[1, 2, 3, 4]"),
        ("p.json", '{"Powers": [4, 3, 2, 1], "names": ["d", "c", "b", "a"]}'),
        ("p.toml", "powers = [1, 2, 3, 4]"),
        ("p.csv", "power\n1\n2\n3\n4\n"),
        ("p.csv", "Learned powers\n1\n2\n3\n4\n"),
        ("p.csv", "1,2,3,4\n"),
        ("p.txt", "Power per user\n1 2 3 4\n"),
        ("p.csv", "0\n1\n2\n3\n4\n"),
        ("p.csv", "0,1,2,3\n1,2,3,4\n"),
        ("p.csv", ",0\n0,1\n1,2\n2,3\n3,4\n"),
        ("p.csv", "d,c,b,a\n4,3,2,1\n"),
        ("p.csv", "B,2\nA,1\nC,3\nD,4\n"),
        ("p.csv", "User;Power;Note\nb;2,0;x\na;1,0;\nc;3,0;\nd;4,0;\n"),
        ("p.csv", ",power\n0,1\n1,2\n2,3\n3,4\n"),
    ],
)
def test_labelled_powers_go_to_the_users_of_those_names(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    problems = problems_of(tmp_path, GAINS, names=list("ABCD"))
    assert powers_in(tmp_path / name, problems).tolist() == [[1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("unit", "stored"), [("mW", 100), ("dBm", 20), ("DBW", -10), ("fraction", 0.05)]
)
def test_units_of_powers(tmp_path, unit, stored):
    path = write(tmp_path, "data.npy", p=np.full(4, stored))
    assert_allclose(powers_in(path, problems_of(tmp_path, GAINS, max_power=2), unit), 0.1)


def test_an_empty_cell_among_levels_is_no_power(tmp_path):
    (tmp_path / "p.csv").write_text("30,,0,20\n")
    powers = powers_in(tmp_path / "p.csv", problems_of(tmp_path, GAINS), "dBm", empty_as_zero=True)
    assert_allclose(powers, [[1, 0, 0.001, 0.1]])


def test_powers_that_are_ambiguous_or_do_not_fit_stop(tmp_path):
    problems = problems_of(tmp_path, STACK)
    with pytest.raises(InputError, match="powers are 3×4, but 5 samples of 4 users need 5×4"):
        powers_in(write(tmp_path, "data.npy", p=POWERS[:3]), problems)
    path = write(tmp_path, "v5.mat", G=STACK, ours=POWERS, theirs=POWERS / 2)
    with pytest.raises(InputError, match=r"'ours'.*'theirs'.*--powers-variable"):
        powers_in(path, problems)
    assert_array_equal(powers_in(path, problems, variable="theirs"), POWERS / 2)
    for header in ("user,power (dBm)", ",power_dBm"):
        (tmp_path / "p.csv").write_text(f"{header}\n0,1\n1,2\n2,3\n3,4\n")
        with pytest.raises(InputError, match="--powers-unit dBm"):
            powers_in(tmp_path / "p.csv", problems)


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.npz", "a.mat"])
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, name):
    problems = problems_of(tmp_path, STACK)
    (tmp_path / name).write_text("old")

    def interrupted():
        yield POWERS[0]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store(tmp_path / name, problems, interrupted())
    assert (tmp_path / name).read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {name, "gains.npy"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_writing_through_a_link_keeps_the_link_and_the_mode(tmp_path):
    (tmp_path / "real.json").touch(0o600)
    (tmp_path / "link.json").symlink_to("real.json")
    with atomic_path(tmp_path / "link.json") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "real.json").read_text() == "new"
    assert (tmp_path / "real.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.xlsx", "extension must be"), ("no/a.csv", "no folder"), ("v5.mat", "is an input")],
)
def test_a_bad_destination_is_refused_beforehand(tmp_path, name, cause):
    problems = read_problems(write(tmp_path, "v5.mat", G=GAINS), {})
    with pytest.raises(InputError, match=cause):
        check_destination(tmp_path / name, problems, problems.remarks.files)


@pytest.mark.parametrize(("heading", "doubted"), [("user", True), ("User ID", True), ("p", False)])
def test_a_lone_column_that_numbers_the_users_is_doubted(heading, doubted, tmp_path):
    (tmp_path / "p.csv").write_text(f"{heading}\n1\n2\n3\n4\n")
    _, remarks = read_powers(tmp_path / "p.csv", problems_of(tmp_path, GAINS), ReadOptions())
    assert bool(remarks.warnings) == doubted
