"""Arrays as Octave saves them, and as they are pasted from NumPy and MATLAB."""

from pathlib import Path

import numpy as np
import pytest
from files.writers import GAINS, STACK
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmbench import InputError, load_problems

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PAIR = [[2.5, 0.25], [0.125, 1.5]]
OCTAVE = (Path(__file__).parent / "inputs" / "octave-kinds.txt").read_text()
H = np.array([[20, 1, 2], [7, 15, 0], [0.5, 4, 30]])
PASTED = [
    "G = [2.5 0.25; 0.125 1.5];",
    "% Drop 3\nnoise = 1e-3;\nG = [2.5, ... \n 0.25  % near\n 0.125, 1.5\n];\np = [1 1];",
    "Measured gains\n[2.5 0.25\n0.125 1.5]",
    "[[2.5, 0.25], [0.125, 1.5]]",
    "In [3]: G\nOut[3]: [[np.float64(2.5), np.float64(0.25)], [np.float32(0.125), 1.5]]",
    "gains = [[2.5, 0.25], [0.125, 1.5]]",
    "import numpy as np\nG = np.array([\n [2.5, 0.25],\n [0.125, 1.5],\n], dtype=np.float32)",
    "Out[3]: \ntensor([[2.5000, 0.2500],\n        [0.1250, 1.5000]], device='cuda:0')",
    ">> G\n\nG =\n\n   1.0e+02 *\n\n    0.0250    0.0025\n    0.00125   0.0150\n\n>> ",
    "   1.0e-01 *\n\n   25.0 2.5\n   1.25 15.0\n",
    "G =\n\n  Column 1\n\n  2.5\n  0.125\n\n  Column 2\n\n  0.25\n  1.5\n",
    "H =\n\n   1.5 + 0.5i   0.0 - 0.5i\n   0.25 - 0.25i  1.2247448714 + 0.0i\n",
]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **keys):
        (tmp_path / "a.txt").write_bytes(text.encode(encoding))
        return np.array([problem.gains for problem in load_problems(tmp_path / "a.txt", **keys)])

    return load


@pytest.mark.parametrize("text", PASTED)
def test_a_pasted_matrix(load, text):
    assert_allclose(load(text), [PAIR])
    assert_allclose(load(text.replace("\n", "\r\n"), "utf-16"), [PAIR])


@pytest.mark.parametrize("show", [str, repr, lambda array: str(array.tolist())])
@pytest.mark.parametrize("array", [STACK, 1e-9 * GAINS, (1 - 2j) * GAINS, np.tile(GAINS, (6, 6))])
def test_what_numpy_prints(load, show, array):
    expected = abs(array) ** 2 if np.iscomplexobj(array) else array
    assert_allclose(load(show(array)), expected.reshape(-1, *array.shape[-2:]))


def test_pages_and_arrays_in_a_row_are_a_stack(load):
    assert_allclose(load("\n".join(map(str, STACK[:4]))), STACK[:4])
    pages = "ans =\n\nans(:,:,1) =\n\n 4 2\n 1 5\n\nans(:,:,2) =\n\n 8 3\n 1 9\n"
    assert load(pages).tolist() == [[[4, 2], [1, 5]], [[8, 3], [1, 9]]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("G = [2 1; 3 4]';", "line 1 is more than a plain array"),
        ("G = 1e-9 * [2 1; 3 4];", "line 1 is more than a plain array"),
        ("G = np.array([[2, 1], [3, 4]]).T", "line 1 is more than a plain array"),
        ("G = [2 1; 3 4];\nG(1, 2) = 0;", "line 2 is more than a plain array"),
        ("G = [2 1; 3 4];\nG = [5 1; 3 4];", "'G' is given twice"),
        ("G = [2 1 0; 3 4; 1 1 5];", "row 2 has 2 numbers, not 3"),
        ("G = [2 1/2; 3 4];", "'1/2', which is not a number"),
        ("[[2 1]\n [3 4]", "never closed"),
        (str(np.eye(40)), r"printed with '\.\.\.'"),
    ],
)
def test_what_is_not_plain_is_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, [H]) for name in ("G", "S", "f", "gl", "mixed", "st", "st.G")),
        *((name, [2 * H**2]) for name in ("Z", "SZ")),
        *((name, [H, 2 * H]) for name in ("c", "sa.G")),
        ("nd", [H, H]),
        ("I", [np.eye(3)]),
        ("i8", [np.floor(H + 0.5)]),
    ],
)
def test_what_octave_saves(load, name, expected):
    assert_allclose(load(OCTAVE, variable=name), expected)
    assert_allclose(load(OCTAVE.replace("\n", "\r\n"), "utf-8-sig", variable=name), expected)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([*PASTED, OCTAVE]),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.text("[]();,=.*#%:\n -+e019i", max_size=4))
    ),
)
def test_altered_text_is_read_or_refused_with_a_cause(tmp_path_factory, text, edits):
    keys = {"variable": "sa.G"} if text is OCTAVE else {}
    for place, cut, new in edits:
        at = int(place * len(text))
        text = text[:at] + new + text[at + cut :]
    path = tmp_path_factory.getbasetemp() / "altered.txt"
    path.write_text(text)
    try:
        load_problems(path, **keys)
    except InputError as error:
        assert isinstance(error.__cause__, InputError)  # Not a slip of the parser's own.
