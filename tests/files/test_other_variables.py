"""What need not be read stops nothing, and what cannot be read is named."""

import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.sparse
from files.writers import GAINS, MATLAB, STACK, cell_array, write
from numpy.testing import assert_array_equal

from ctmbench import InputError, load_problem, load_problems

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INPUTS = Path(__file__).parent / "inputs"


def element(kind, body):
    return struct.pack("=II", kind, len(body)) + body + bytes(-len(body) % 8)


def array(kind, shape, name, *parts):
    sizes = element(5, np.array(shape, "i4").tobytes()) if shape else b""
    flags = element(6, struct.pack("=II", kind, 0))
    return element(14, flags + sizes + element(1, name) + b"".join(parts))


def matlab_object(name, kind):
    """As MATLAB saves a string, a table or a date: a reference into a store that has no name."""
    reference = array(13, (2, 1), b"", element(6, bytes(8)))
    return array(17, (), name, element(1, b"MCOS"), element(1, kind), reference)


def test_matlab_objects_are_passed_over_and_listed(tmp_path):
    path = write(tmp_path, "v5.mat")
    gains = array(6, (4, 4), b"", element(9, GAINS.tobytes("F")))
    fields = element(5, struct.pack("=i", 4)) + element(1, b"day\0G\0\0\0")
    run = array(2, (1, 1), b"run", fields, matlab_object(b"", b"datetime"), gains)
    store = array(9, (4, 4), b"", element(2, bytes(16)))
    path.write_bytes(path.read_bytes() + matlab_object(b"T", b"table") + run + store)
    assert_array_equal(load_problem(path).gains, GAINS)
    with pytest.raises(InputError, match=r"'T': it is a MATLAB table.*table2array"):
        load_problem(path, variable="T")


def test_another_damaged_variable_does_not_stop_the_named_variable(tmp_path):
    path = write(tmp_path, "v5.mat", G=GAINS)
    path.write_bytes(path.read_bytes() + array(1, (2, 1), b"notes", element(9, bytes(8))))
    assert_array_equal(load_problem(path, variable="G").gains, GAINS)
    with pytest.raises(InputError, match=r"'notes' \(with a fault\) could each be"):
        load_problem(path)


def test_octave_overstates_the_size_of_text():
    assert load_problem(INPUTS / "octave-v6.mat", variable="G").gains[1, 0] == 7


@pytest.mark.parametrize("name", MATLAB)
def test_a_matrix_among_labels_in_a_cell_array(tmp_path, name):
    path = write(tmp_path, name, run=cell_array(["office", GAINS, 3.0]))
    assert_array_equal(load_problem(path).gains, GAINS)


def test_a_guess_by_shape_alone_is_checked(tmp_path):
    with pytest.raises(InputError, match=r"only 'R' .* beside 'pathloss'"):
        load_problem(write(tmp_path, "data.npz", R=GAINS, pathloss=np.ones((9, 4))))
    with pytest.raises(InputError, match="only 'phi'"):
        load_problem(write(tmp_path, "data.npz", phi=np.fft.fft(np.eye(4)), A=np.ones((9, 4))))
    with pytest.warns(UserWarning, match="by its shape alone"):
        load_problem(write(tmp_path, "data.npz", A=GAINS, positions=np.ones((4, 2))))
    with pytest.warns(UserWarning, match="by its shape alone"):
        load_problem(write(tmp_path, "data.npz", K=np.array(3.0)))


def test_a_sparse_stack(tmp_path):
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.coo_array(STACK))
    assert_array_equal([problem.gains for problem in load_problems(tmp_path / "a.npz")], STACK)


@pytest.mark.parametrize("name", ["data.npy", "data.h5"])
def test_a_field_of_records(tmp_path, name):
    records = np.zeros(5, [("seed", "i4"), ("G", "f8", (4, 4))])
    records["G"] = STACK
    problems = load_problems(write(tmp_path, name, drops=records))
    assert_array_equal([problem.gains for problem in problems], STACK)


def test_a_frame_that_pandas_stored():
    problem = load_problem(INPUTS / "pandas-frame.h5")
    assert (problem.names, problem.gains.tolist()) == (("a", "b"), [[2, 1], [4, 3]])


def test_a_missing_hdf5_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        settings = {"chunks": (4, 4), "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("G", (4, 4), "f8", **settings).id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(InputError, match="needs the HDF5 filter Zstd"):
        load_problem(tmp_path / "a.h5")


def test_octaves_sparse_hdf5_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["S/type"], file["S/value/nr"] = np.bytes_("sparse matrix"), 3
        file["S"].attrs["OCTAVE_NEW_FORMAT"] = 1
    with pytest.raises(InputError, match=r"sparse matrix in Octave's HDF5.*save -v7"):
        load_problem(tmp_path / "a.h5")


@pytest.mark.parametrize(
    "rows", [[[2, "=A1/4"], [1, 3]], [["=1+1", "=1/4"], ["=1/2", "=3"]], [[2, 1], ["=A1", "=B1"]]]
)
def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path, rows):
    with pytest.raises(InputError, match=r"formula in [AB][12] .* recalculate and save"):
        load_problem(write(tmp_path, "data.xlsx", G=rows), empty_as_zero=True)


def test_such_a_formula_below_the_table_does_no_harm(tmp_path):
    path = write(tmp_path, "data.xlsx", G=[*GAINS.tolist(), [], ["=SUM(A1:A4)"]])
    with pytest.warns(UserWarning, match="formula in A6"):
        assert_array_equal(load_problem(path).gains, GAINS)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls.*save it as plain \.xlsx"),
        (b"Octave-1-L\0", "Octave's binary format; use `save -v7`"),
        (b"\x80\x02\x8a\x0al\xfc\x9cF", "PyTorch.*numpy.save"),
        ("archive/data.pkl", "PyTorch.*numpy.save"),
        ("content.xml", "OpenDocument"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, cause):
    if isinstance(start, bytes):
        (tmp_path / "a.bin").write_bytes(start + bytes(600))
    else:
        with zipfile.ZipFile(tmp_path / "a.bin", "w") as archive:
            archive.writestr(start, "")
    with pytest.raises(InputError, match=cause):
        load_problem(tmp_path / "a.bin")
