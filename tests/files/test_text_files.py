import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ctmbench import InputError, load_problem, load_problems

GAINS = [[2.5, 0.25], [0.125, 1.5]]
NUMBERED = ("0", "1")


@pytest.fixture
def load(tmp_path):
    def load(text, saved_as="utf-8", **keys):
        path = tmp_path / "GAINS.CSV"
        path.write_bytes(text.encode(saved_as))
        return load_problem(path, noise=0.1, **keys)

    return load


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("2.5,0.25\r\n0.125,1.5", NUMBERED),
        ("       0     1\n0  2.500  0.25\n1  0.125  1.50", NUMBERED),
        ("2.5,0.25\r0.125,1.5\r\x1a", NUMBERED),
        ("2.5, 0.25,\n\n,,\n0.125, 1.5,\n", NUMBERED),
        ("2,5;0,25\n0,125;1,5\n", NUMBERED),
        ("2,5\t0,25\n0,125\t1,5\n", NUMBERED),
        ("2,5 0,25\n0,125 1,5\n", NUMBERED),
        ('"2,5","0,25"\n"0,125","1,5"\n', NUMBERED),
        ("sep=|\n2.5|0.25\n0.125|1.5\n", NUMBERED),
        ("   2.5D+00   2.5D-01\n   1.25E−01   +1.5\n", NUMBERED),
        ("# 2 users, 1 cell\n2.5,0.25 # near\n% far\n0.125,1.5\n// end\n", NUMBERED),
        ("2.5 0.25 # near, 3 m\n0.125 1.5 % far\n", NUMBERED),
        ("Gains of drop 3\n\n2.5 0.25\n0.125 1.5\n", NUMBERED),
        ("2 users in one cell\n2.5 0.25\n0.125 1.5\n", NUMBERED),
        ("# gain from A to B\nGains from transmitter to receiver\n2.5 0.25\n0.125 1.5\n", NUMBERED),
        ("Drop 3\n2.5 0.25\n0.125 1.5\n", NUMBERED),
        ("Gains,\n2.5,0.25\n0.125,1.5\nSource: survey,\n", NUMBERED),
        ("Measured 21.12.2024;;\n;A;B\nA;2,5;0,25\nB;0,125;1,5\n", ("A", "B")),
        ("A,B\n2.5,0.25\n0.125,1.5\n", ("A", "B")),
        ("A,2.5,0.25\nB,0.125,1.5\n", ("A", "B")),
        ("  A B\nA 2.5 0.25\nB 0.125 1.5\n", ("A", "B")),
        ("user,b,a\nA,0.25,2.5\nB,1.5,0.125\n", ("A", "B")),
        ("Run 7\n\tUE 1\tUE 2\nUE 1\t2.5\t0.25\nUE 2\t0.125\t1.5\n", ("UE 1", "UE 2")),
        (',UE #1,"Smith, J"\nUE #1,2.5,0.25\n"Smith, J",0.125,1.5\n', ("UE #1", "Smith, J")),
        ("B,A,user\n0.25,2.5,A\n1.5,0.125,B\n", ("A", "B")),
        (",A,B,note\nA,2.5,0.25,checked\nB,0.125,1.5,\n", ("A", "B")),
        ('"North\nside",2.5,0.25\nB,0.125,1.5\n', ("North side", "B")),
        ("２．５,0.25\n0.125,1.5\n", NUMBERED),
        (",tx1,tx2\nrx1,2.5,0.25\nrx2,0.125,1.5\n", ("rx1", "rx2")),
        (",1_1,1_2\n1_1,2.5,0.25\n1_2,0.125,1.5\n", ("1_1", "1_2")),
        (",0,1\n0,2.5,0.25\n1,0.125,1.5\n", NUMBERED),
        ("0,1\n2.5,0.25\n0.125,1.5\n", NUMBERED),
        (",0,1\nA,2.5,0.25\nB,0.125,1.5\n", ("A", "B")),
        (",A,B\n0,2.5,0.25\n1,0.125,1.5\n", ("A", "B")),
        ("cell,071,305\n071,2.5,0.25\n305,0.125,1.5\n", ("071", "305")),
        (",305,71\n71,0.25,2.5\n305,1.5,0.125\n", ("71", "305")),
        ("TX,RX,Gain\nA,A,2.5\nB,a,0.25\nA,b,0.125\nB,B,1.5\n", ("A", "B")),
        ("A,A,2.5\nB,A,0.25\nA,B,0.125\nB,B,1.5\n", ("A", "B")),
        ("gain;rx_id;tx_id;metres\n1,5;10;10;3\n0,25;9;10;8\n0,125;10;9;7\n2,5;9;9;2", ("9", "10")),
        ("# receiver transmitter gain\n0 0 2.5\n0 1 0.25\n1 0 0.125\n1.0 1.0 1.5\n", NUMBERED),
        ("rx,tx,gain,\nA,A,2.5\nA,B,0.25\nB,A,0.125\nB,B,1.5\n", ("A", "B")),
        ("1,1,2.5\n2,1,0.25\n1,2,0.125\n2,2,1.5\n", ("1", "2")),
    ],
)
def test_text_as_people_save_it(load, text, names):
    problem = load(text)
    assert_array_equal(problem.gains, GAINS)
    assert problem.names == names


@pytest.mark.parametrize("users", [2, 3, 4, 62, 63, 64, 65, 130])
@pytest.mark.parametrize("form", ["plain", "index", "header", "corner", "labels"])
def test_labels_are_found_at_any_size(load, users, form):
    gains = np.random.default_rng(users).uniform(0.1, 0.9, (users, users))
    labels = [f"u{i}" if form == "labels" else str(i) for i in range(users)]
    rows = [labels] * (form != "plain") + [list(map(repr, row)) for row in gains.tolist()]
    if form not in ("plain", "header"):
        firsts = ["user" if form == "corner" else "", *labels]
        rows = [[first, *row] for first, row in zip(firsts, rows, strict=True)]
    problem = load("\n".join(map(",".join, rows)))
    assert_array_equal(problem.gains, gains)
    assert problem.names == tuple(labels)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(load, encoding):
    problem = load("Zoë,北京\n2.5,0.25\n0.125,1.5\n", encoding)
    assert_array_equal(problem.gains, GAINS)
    assert problem.names == ("Zoë", "北京")


@pytest.mark.parametrize(
    ("encoding", "names"), [("cp1252", ("Größe", "Besançon")), ("cp1251", ("Москва", "Новгород"))]
)
def test_a_code_page_is_guessed_aloud_or_given(load, encoding, names):
    text = ",".join(names) + "\n2.5,0.25\n0.125,1.5\n"
    with pytest.warns(UserWarning, match="--encoding"):
        assert load(text, encoding).names == names
    assert load(text, encoding, encoding=encoding).names == names


@pytest.mark.parametrize(
    ("text", "cause", "keys", "gains"),
    [
        ("2,\n1,3\n", "line 1, column 2 is empty.*--empty-as-zero", {"empty_as_zero": True},
         [[2, 0], [1, 3]]),
        ("10,0\n,20\n", "line 2, column 1 is empty", {"empty_as_zero": True, "db": True},
         [[10, 1], [0, 100]]),
        ("1,250\t1\n2\t3\n", "--decimal", {"decimal": "point"}, [[1250, 1], [2, 3]]),
        ("1,250\t1\n2\t3\n", "--decimal", {"decimal": "comma"}, [[1.25, 1], [2, 3]]),
        ("1.250;0,5\n2;3\n", "--decimal", {"decimal": "comma"}, [[1250, 0.5], [2, 3]]),
        ("1,1,4\n2,2,5\n2,1,3\n", "--layout matrix or --layout links", {"layout": "links"},
         [[4, 3], [0, 5]]),
        ("1,1,4\n2,2,5\n2,1,3\n", "--layout", {"layout": "matrix"},
         [[1, 1, 4], [2, 2, 5], [2, 1, 3]]),
        ("tx,rx,gain_dB\nA,A,10\nB,B,20\n", "--db", {"db": True}, [[10, 0], [0, 100]]),
    ],
)  # fmt: skip
def test_an_ambiguous_file_stops_until_its_option_is_given(load, text, cause, keys, gains):
    with pytest.raises(InputError, match=cause):
        load(text)
    assert_allclose(load(text, **keys).gains, gains)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,x4\n", "line 2, column 2 is 'x4'"),
        ("1,2,3\n4,#DIV/0!,6\n7,8,9\n", "line 2, column 2 is '#DIV/0!'"),
        ("1,2\n3,4\n5,6,7\n", "line 3 has 3 cells"),
        ("1,2\n3,4\nSecond drop\n5,6\n7,8\n", "line 3 has 'Second drop' among the rows"),
        ("1,NaN\n3,4\n", r"gains\[0\]\[1\] is nan"),
        ("Nothing here\n", "no rows of numbers"),
        (",B,C\nA,1,2\nB,3,4\n", "'B' labels row 2 but column 1"),
        ("tx,rx,gain\nA,A,1\nA,A,2\n", "from 'A' to 'A' is listed 2 times"),
        ("tx,rx,gain\nA,A,1\nA,B,2\n", "no link leads from 'B' to itself"),
        ("tx,rx,gain\nA,A,1\nB,B,\n", "line 3 has no gain"),
        ("tx,rx,gain\nA,A,1\nB,B,1\nA,B,n/a\n", "line 4"),
    ],
)
def test_a_fault_is_named_with_its_place(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


@pytest.mark.parametrize("number", ["1\u00a0250,5", "1 250,5", "1.250,5"])
def test_thousands_beside_a_decimal_comma(load, number):
    assert load(f"{number};0,5\n2;3\n").gains.tolist() == [[1250.5, 0.5], [2, 3]]


def test_a_stray_byte_does_not_garble_the_other_names(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"# \xff\n" + "Zoë,Süd\n2,1\n1,2\n".encode())
    with pytest.warns(UserWarning, match="not valid UTF-8"):
        assert load_problem(tmp_path / "a.csv").names == ("Zoë", "Süd")


def test_a_faulty_first_sample_is_not_taken_for_a_title(load):
    with pytest.raises(InputError, match="line 1, column 1 is 'NA'"):
        load("NA,1,1,2\n2,1,1,2\n3,1,1,3\n", layout="flat")


def test_labels_that_suggest_the_other_orientation_bring_a_warning(load):
    with pytest.warns(UserWarning, match="give --transpose"):
        load(",rx1,rx2\ntx1,2.5,0.125\ntx2,0.25,1.5\n")


def test_a_list_of_links_may_number_its_samples(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("sample,tx,rx,gain\n1,A,A,4\n1,B,B,5\n0,A,A,1\n0,B,B,2\n0,A,B,3\n")
    assert [p.gains.tolist() for p in load_problems(path)] == [[[1, 0], [3, 2]], [[4, 0], [0, 5]]]


@pytest.mark.parametrize(
    ("text", "keys", "names"),
    [
        (",tx2,tx1\nrx1,0.25,2.5\nrx2,1.5,0.125\n", {}, ("rx1", "rx2")),
        ("tx,rx,g\nAP_b,UE_a,0.25\nAP_a,UE_a,2.5\nAP_a,UE_b,0.125\nAP_b,UE_b,1.5", {},
         ("UE_a", "UE_b")),
        (",P,Q,R\nu,9,0.25,2.5\nv,9,1.5,0.125\n", {"pairs": "R:u,Q:v"}, ("R:u", "Q:v")),
        (",u,v\nP,9,9\nQ,0.25,1.5\nR,2.5,0.125\n", {"pairs": "R:u,Q:v", "transpose": True},
         ("R:u", "Q:v")),
        ("tx,rx,gain\n0:a,1:b,2.5\n2:c,1:b,0.25\n0:a,3:d,0.125\n2:c,3:d,1.5\n1:b,0:a,7",
         {"pairs": [("0:a", "1:b"), ("2:c", "3:d")]}, ("0:a:1:b", "2:c:3:d")),
        ("1,2,2.5\n3,2,0.25\n1,4,0.125\n3,4,1.5\n", {"pairs": "1:2,3:4"}, ("1:2", "3:4")),
        ("tx,rx,a,b\n0,0,9,2.5\n1,0,9,0.25\n0,1,9,0.125\n1,1,9,1.5", {"variable": "b"}, NUMBERED),
    ],
)  # fmt: skip
def test_the_two_ends_of_a_link_are_matched(load, text, keys, names):
    problem = load(text, **keys)
    assert_array_equal(problem.gains, GAINS)
    assert problem.names == names


@pytest.mark.parametrize(
    ("text", "marker"),
    [
        ("2,NA\n1,3\n", "NA"),
        ("2,-\n1,3\n", "-"),
        ("2,nan\n1,3\n", float("nan")),
        ("2,-1.0\n1,3\n", -1),
        ("tx,rx,gain\nA,A,2\nB,A,n/a\nA,B,1\nB,B,3\n", "n/a"),
    ],
)
def test_a_marker_stands_for_no_gain(load, text, marker):
    assert load(text, missing=marker).gains.tolist() == [[2, 0], [1, 3]]


def test_a_table_of_node_numbers_gets_no_hint_to_read_it_flat(load):
    rows = [f"{tx},{rx},11,0.{tx + rx + 1}" for rx in range(3) for tx in range(3)]
    with pytest.raises(InputError, match="tx, rx and gain") as caught:
        load("\n".join(rows))
    assert "flat" not in str(caught.value)
