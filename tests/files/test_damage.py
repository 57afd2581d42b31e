"""Damaged, mislabelled and oversized files get one line, and never a traceback or a crash."""

import struct
import tracemalloc
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest
import scipy.sparse
from files.writers import ALL, BINARY, GAINS, MATLAB, STACK, cell_array, write
from numpy.lib import format as npy

from ctmbench import InputError, Problem, load_problem, load_problems, save_problem
from ctmbench.files.capacity import MAX_SAMPLES, MAX_USERS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONTENTS = {
    "plain": GAINS,
    "sparse": scipy.sparse.csc_array(GAINS),
    "nested": {"cells": cell_array(1j * STACK), "title": "first"},
}
SAMPLES = [(name, "plain") for name in [*ALL, "net.json", "net.toml"]] + [
    (name, kind) for name in MATLAB for kind in ("sparse", "nested")
]


def sample(folder, name, kind="plain"):
    if name in ALL:
        return write(folder, name, G=CONTENTS[kind])
    save_problem(Problem(GAINS, power_budgets=[{"users": [0, 1], "limit": 1}]), folder / name)
    return folder / name


def damaged(data, random):
    data, at = bytearray(data), int(random.integers(len(data)))
    match random.integers(5):
        case 0:
            del data[at:]
        case 1:
            del data[at : at + int(random.integers(1, 9))]
        case 2:
            data[at:at] = random.bytes(int(random.integers(1, 9)))
        case 3:
            data[at] ^= 1 << int(random.integers(8))
        case 4:
            for at in random.integers(len(data), size=4):
                data[at] = random.choice([0, 255, *b'[",.-9\n'])
    return data


@pytest.mark.parametrize(("name", "kind"), SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, name, kind):
    path = sample(tmp_path, name, kind)
    sound, random, messages = path.read_bytes(), np.random.default_rng(0), []
    for _ in range(120):
        path.write_bytes(damaged(sound, random))
        try:
            list(load_problems(path))
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 10
    assert not [message for message in messages if "\n" in message or len(message) > 500]


@pytest.mark.parametrize("name", [*BINARY, "data.xlsx", "net.json"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.5, 0.95])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    path = sample(tmp_path, name)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        load_problem(path)


def test_a_matlab_tag_that_would_crash_scipy(tmp_path):
    path = sample(tmp_path, "v5.mat")
    doubles = struct.pack("=II", 9, GAINS.nbytes)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("=II", 8, GAINS.nbytes)))
    with pytest.raises(InputError, match="damaged"):
        load_problem(path)


@pytest.mark.parametrize("name", [*ALL, "net.json", "net.toml"])
def test_a_file_is_known_by_its_content(tmp_path, name):
    path = sample(tmp_path, name)
    for suffix in (".mat", ".csv", ".npy", ".npz", ".xlsx", ".json", ".toml", ".out", ""):
        path = path.rename(path.with_suffix(suffix))
        np.testing.assert_array_equal(load_problem(path).gains, GAINS)


@pytest.mark.parametrize("depth", [50, 100_000])
@pytest.mark.parametrize(
    ("name", "form"), [("a.json", '{{"gains": {}}}'), ("a.toml", "gains = {}")]
)
def test_deeply_nested_text(tmp_path, name, form, depth):
    (tmp_path / name).write_text(form.format("[" * depth + "]" * depth))
    with pytest.raises(InputError, match="nested too deeply"):
        load_problem(tmp_path / name)


@pytest.mark.parametrize("name", MATLAB)
def test_deeply_nested_structs(tmp_path, name):
    value = GAINS
    for _ in range(50):
        value = {"inner": value}
    with pytest.raises(InputError, match="nested too deeply"):
        load_problem(write(tmp_path, name, outer=value))


def header_only(path, shape):
    """A file that declares this shape and holds next to no data."""
    if path.suffix == ".npy":
        with path.open("wb") as stream:
            npy.write_array_header_1_0(
                stream, {"descr": "<f8", "fortran_order": False, "shape": shape}
            )
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("G", shape, "f8", chunks=True)
    elif path.suffix == ".csv":
        path.write_text(("1," * shape[0] + "\n") * 2)
    else:
        write(path.parent, path.name, G=scipy.sparse.eye_array(shape[0], format="csc"))
    return path


@pytest.mark.parametrize("name", ["a.npy", "a.h5", "a.csv", "v7.mat", "v73.mat"])
def test_too_many_users_are_refused_from_the_header(tmp_path, name):
    with pytest.raises(InputError, match=f"users are more than the limit of {MAX_USERS:,}"):
        load_problem(header_only(tmp_path / name, (MAX_USERS + 2,) * 2))


@pytest.mark.parametrize("name", ["a.npy", "a.h5"])
def test_too_many_samples_are_refused_from_the_header(tmp_path, name):
    with pytest.raises(InputError, match="samples are more than the limit"):
        load_problems(header_only(tmp_path / name, (MAX_SAMPLES + 1, 2, 2)))


@pytest.mark.parametrize("name", ["a.npy", "a.h5", "v7.mat"])
def test_a_job_that_cannot_fit_in_memory_is_refused(tmp_path, name, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**9))
    with pytest.raises(InputError, match=r"GB of memory, but 1\.0 GB is free"):
        load_problem(header_only(tmp_path / name, (10_000, 10_000)))


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("", "4,1,2,{}", "rows"),
        ("tx,rx,gain\n", "u{0},u{0},1", "users"),
        ("", "{0} {0} 1", "users"),
        ("sample,tx,rx,gain\n", "{},a,a,1", "samples"),
    ],
)
def test_a_long_table_is_refused_before_it_is_read(tmp_path, monkeypatch, header, row, cause):
    for module in ("tables", "links"):
        monkeypatch.setattr(f"ctmbench.files.readers.{module}.MAX_SAMPLES", 100_000)
    rows = [row.format(index) for index in range(100_500)]
    rows[100] = row.format(0)[:-1] + "fault"  # Reading would stop here.
    (tmp_path / "a.csv").write_text(header + "\n".join(rows))
    with pytest.raises(InputError, match=f"more than the limit of [\\d,]+ {cause}"):
        load_problems(tmp_path / "a.csv", layout="flat" if cause == "rows" else None)


def test_long_lists_in_toml_are_read_as_toml_reads_them(tmp_path):
    gains = np.random.default_rng(0).uniform(size=(40, 40)) ** 9
    problem = Problem(gains, noise=gains[0], power_budgets=[{"users": [0, 1], "limit": 1}])
    save_problem(problem, tmp_path / "a.toml")
    text = (tmp_path / "a.toml").read_text()
    for old, new in [("", ""), ("]\n]", "],\n]"), ("]\n]", "] # last\n]")]:
        (tmp_path / "a.toml").write_text(text.replace(old, new))
        assert load_problem(tmp_path / "a.toml").digest() == problem.digest()


def test_a_million_samples_take_little_more_memory_than_their_file(tmp_path):
    stack = np.ones((1_000_000, 2, 2), dtype="f4")
    stack[-1] = 7
    path = write(tmp_path, "data.npy", G=stack)
    load_problem(sample(tmp_path, "data.npz"))  # Imports are not counted.
    tracemalloc.start()
    problems = load_problems(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (len(problems), problems[-1].gains[1, 0]) == (1_000_000, 7)
    assert peak < 1.5 * stack.nbytes
