import pickle

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from files.writers import ALL, BINARY, GAINS, MATLAB, STACK, WORKSPACES, cell_array, write
from numpy.testing import assert_allclose, assert_array_equal

from ctmbench import InputError, load_problem, load_problems

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LOSSES_DB = 100 - 10 * np.log10(GAINS + 0.01)


def stack_in(path, **keys):
    return np.array([problem.gains for problem in load_problems(path, **keys)])


@pytest.mark.parametrize("name", ALL)
def test_every_format_gives_the_same_matrix(tmp_path, name):
    path = write(tmp_path, name, G=GAINS)
    assert_array_equal(load_problem(path).gains, GAINS)
    assert_array_equal(load_problem(path, transpose=True).gains, GAINS.T)


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("axis", [0, 2])
def test_samples_lie_along_either_end(tmp_path, name, axis):
    path = write(tmp_path, name, G=np.moveaxis(STACK, 0, axis))
    assert_array_equal(stack_in(path), STACK)
    assert_array_equal(stack_in(path, transpose=True), STACK.swapaxes(1, 2))


@pytest.mark.parametrize("name", BINARY)
def test_a_cube_needs_its_sample_axis(tmp_path, name):
    path = write(tmp_path, name, G=np.moveaxis(STACK[:4], 0, 2))
    with pytest.raises(InputError, match=r"cube.*--sample-axis"):
        load_problems(path)
    assert_array_equal(stack_in(path, sample_axis="last"), STACK[:4])


@pytest.mark.parametrize("name", [*BINARY, "data.csv", "data.txt"])
def test_complex_amplitudes_are_squared(tmp_path, name):
    phases = np.exp(1j * np.arange(16).reshape(4, 4))
    assert_allclose(load_problem(write(tmp_path, name, H=GAINS**0.5 * phases)).gains, GAINS)


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("dtype", ["uint8", "int16", ">i4", "float32"])
def test_narrow_types_are_widened_before_any_arithmetic(tmp_path, name, dtype):
    path = write(tmp_path, name, G=(16 * GAINS).astype(dtype))
    assert_array_equal(load_problem(path).gains, 16 * GAINS)
    assert_array_equal(load_problem(path, amplitude=True).gains, (16 * GAINS) ** 2)


def test_tiny_single_precision_amplitudes_do_not_underflow(tmp_path):
    path = write(tmp_path, "data.npy", H=(1e-25j * GAINS).astype("complex64"))
    assert_allclose(load_problem(path, noise=1e-50).gains, 1e-50 * GAINS**2, rtol=1e-6)


@pytest.mark.parametrize("name", [*MATLAB, "sparse.npz"])
def test_an_entry_missing_from_a_sparse_matrix_has_no_gain_even_in_db(tmp_path, name):
    sparse = scipy.sparse.csc_array(GAINS)
    if name in MATLAB:
        write(tmp_path, name, G=sparse)
    else:
        scipy.sparse.save_npz(tmp_path / name, sparse)
    assert_array_equal(load_problem(tmp_path / name).gains, GAINS)
    assert_allclose(load_problem(tmp_path / name, db=True).gains, (GAINS > 0) * 10 ** (GAINS / 10))


@pytest.mark.parametrize("name", MATLAB)
def test_structs_and_cell_arrays(tmp_path, name):
    path = write(tmp_path, name, run={"link": {"G": GAINS}, "title": "first"}, seed=7)
    assert_array_equal(load_problem(path).gains, GAINS)
    assert_array_equal(load_problem(path, variable="run.link.G").gains, GAINS)
    assert_array_equal(stack_in(write(tmp_path, name, G=cell_array(STACK[:4]))), STACK[:4])


def test_matlab_version_4(tmp_path):
    scipy.io.savemat(tmp_path / "old.mat", {"G": GAINS, "n": 4}, format="4")
    assert_array_equal(load_problem(tmp_path / "old.mat").gains, GAINS)


@pytest.mark.parametrize("name", [*WORKSPACES, "data.xlsx"])
def test_a_workspace_needs_a_name_only_if_several_variables_fit(tmp_path, name):
    others = {"users": np.array([[4]]), "positions": np.ones((4, 2))}
    assert_array_equal(load_problem(write(tmp_path, name, G=GAINS, **others)).gains, GAINS)
    path = write(tmp_path, name, G=GAINS, Distance=GAINS + 1, **others)
    with pytest.raises(InputError, match=r"Distance.*could each be the gains.*--variable"):
        load_problem(path)
    assert_array_equal(load_problem(path, variable="distance").gains, GAINS + 1)
    with pytest.raises(InputError, match=r"'H' names no array.*Distance"):
        load_problem(path, variable="H")


def test_a_faulty_sheet_is_not_passed_over_for_a_sound_one(tmp_path):
    holed = [[1, None], [2, 3]]
    path = write(tmp_path, "data.xlsx", About=[["Made in May"]], New=holed, Old=GAINS)
    with pytest.raises(InputError, match=r"'New' .* could each be"):
        load_problem(path)
    with pytest.raises(InputError, match="'New': line 1, column 2 is empty"):
        load_problem(path, variable="new")


def test_a_sheet_with_a_title_a_margin_and_labels(tmp_path):
    rows = [[None, name, *row] for name, row in zip("ABCD", GAINS.tolist(), strict=True)]
    sheet = [["Survey", 2024], [], [None, None, *"ABCD"], *rows, [], ["Source: drive test"]]
    problem = load_problem(write(tmp_path, "data.xlsx", Gains=sheet))
    assert_array_equal(problem.gains, GAINS)
    assert problem.names == tuple("ABCD")


def test_numbers_pasted_into_a_sheet_as_text(tmp_path):
    path = write(tmp_path, "data.xlsx", Gains=[["2,5", 0.25], [" 0,125", "1.001,5"]])
    assert load_problem(path).gains.tolist() == [[2.5, 0.25], [0.125, 1001.5]]


def test_decibels_and_losses(tmp_path):
    expected = 1e-10 * (GAINS + 0.01)
    for stored, keys in [
        (-LOSSES_DB, {"db": True}),
        (LOSSES_DB, {"db": True, "loss": True}),
        (1 / expected, {"loss": True}),
    ]:
        path = write(tmp_path, "data.npy", G=stored)
        assert_allclose(load_problem(path, noise=1e-12, **keys).gains, expected)


@pytest.mark.parametrize(
    ("stored", "keys", "advice"),
    [
        (LOSSES_DB, {"noise": 1e-12}, "path losses, give --loss --db"),
        (LOSSES_DB, {"noise": 1e-12, "db": True}, "path losses, give --loss$"),
        (LOSSES_DB, {"noise": 1e-12, "loss": True}, "if they are in dB, give --db"),
        (-LOSSES_DB, {"noise": 1e-12, "loss": True, "db": True}, "leave out --loss"),
        (GAINS / 10, {"noise": 1e-12, "db": True}, "leave out --db"),
        (GAINS * 1e-9, {}, "SNR is -83 dB at full power; did you forget --noise"),
        (GAINS, {"cost": "power"}, "every user is off; did you forget --min-sinr"),
    ],
)
def test_doubtful_numbers_bring_a_warning(tmp_path, stored, keys, advice):
    with pytest.warns(UserWarning, match=advice):
        load_problem(write(tmp_path, "data.npy", G=stored), **keys)


def test_gains_normalised_to_the_noise_bring_no_warning(tmp_path):
    path = tmp_path / "paper.json"
    path.write_text('{"gains": [[0.42, 0.89], [0.63, 0.15]]}')
    assert load_problems(path).remarks.warnings == []


def test_a_noise_variable_is_not_ignored_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="'noise' is not read; give --noise"):
        load_problem(write(tmp_path, "v5.mat", G=GAINS, noise=0.5))


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (-LOSSES_DB, r"gains\[0\]\[0\] is -93.9.*--db"),
        (-np.array([LOSSES_DB] * 3), r"gains\[0\]\[0\]\[0\] is -93.9.*--db"),
        (np.ones((4, 5)), "gains is 4×5; it must be square"),
        (np.ones((6, 3)) / 2, "6×3.*--layout links"),
        (STACK.reshape(5, 16), "--layout flat"),
        (STACK.reshape(20, 4), "--layout blocks"),
        (np.ones((2, 3, 4)), "not a stack of square matrices"),
        (np.ones((2, 2, 3, 3)), "neither a square matrix nor a stack"),
        (np.ones((0, 3, 3)), "is empty"),
        (np.array([["a"]]), "no array of numbers"),
        (np.zeros((5, 2, 2)), r"no sample is sound; in the first, gains\[0\]\[0\] is 0"),
    ],
)
def test_what_is_ambiguous_or_wrong_stops(tmp_path, stored, cause):
    with pytest.raises(InputError, match=cause):
        load_problems(write(tmp_path, "data.npy", G=stored))


@pytest.mark.parametrize("name", ["data.npy", "data.csv"])
@pytest.mark.parametrize(("layout", "shape"), [("flat", (5, 16)), ("blocks", (20, 4))])
def test_a_stack_in_two_axes(tmp_path, name, layout, shape):
    assert_array_equal(
        stack_in(write(tmp_path, name, G=STACK.reshape(shape)), layout=layout), STACK
    )


def test_an_axis_of_length_one_is_dropped(tmp_path):
    assert_array_equal(stack_in(write(tmp_path, "data.npy", G=STACK[:, None])), STACK)


@pytest.mark.parametrize("name", ALL)
def test_a_list_of_links(tmp_path, name):
    links = [(tx + 1, rx + 1, GAINS[rx, tx]) for rx, tx in np.argwhere(GAINS)[::-1]]
    problem = load_problem(write(tmp_path, name, links=np.array(links)))
    assert_array_equal(problem.gains, GAINS)
    assert problem.names == tuple("1234")


def test_a_bad_sample_raises_only_when_it_is_asked_for(tmp_path):
    stack = STACK.copy()
    stack[0, 1, 2], stack[3, 0, 1] = np.nan, -1
    problems = load_problems(write(tmp_path, "data.npy", G=stack))
    assert [problems[i].name for i in (1, 2, -1)] == ["data[1]", "data[2]", "data[4]"]
    with pytest.raises(InputError, match=r"data\[0\]: gains\[1\]\[2\] is nan"):
        problems[0]
    with pytest.raises(InputError, match=r"data\[3\]: gains\[0\]\[1\] is -1"):
        problems[3]


def test_a_stack_as_fading_states(tmp_path):
    path = write(tmp_path, "v5.mat", G=np.moveaxis(STACK, 0, 2))
    with pytest.raises(InputError, match="load_problems"):
        load_problem(path)
    problem = load_problem(path, state_probabilities="equal")
    assert_array_equal(problem.gains, STACK)
    assert_allclose(problem.state_probabilities, 0.2)


class Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return self.marker.touch, ()


@pytest.mark.parametrize("name", ["data.npy", "data.npz", "pickle.npy"])
def test_nothing_is_unpickled(tmp_path, name):
    marker = tmp_path / "unpickled"
    if name in ALL:
        write(tmp_path, name, G=np.array([Trap(marker)]))
    else:
        (tmp_path / name).write_bytes(pickle.dumps(Trap(marker)))
    with pytest.raises(InputError, match="pickle"):
        load_problem(tmp_path / name)
    assert not marker.exists()


def test_an_hdf5_file_cannot_pull_in_other_files(tmp_path):
    GAINS.tofile(tmp_path / "private")
    with h5py.File(tmp_path / "outer.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(write(tmp_path, "data.h5", G=GAINS), "run/G")
        file["loop"] = file
        file.create_dataset("G", (4, 4), "f8", external=[(tmp_path / "private", 0, 128)])
    with pytest.raises(InputError, match="keeps its data in other files"):
        load_problem(tmp_path / "outer.h5")
