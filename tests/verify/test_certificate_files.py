"""Damaged, oversized and unusual files."""

import json
from itertools import count
from pathlib import Path

import pytest

from ctmbench import verify

LINE = (Path(__file__).parent / "format-1.jsonl").read_bytes().splitlines()[0]


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, as_json=False):
        (path := tmp_path / "proof.jsonl").write_bytes(content)
        return verify.run(path, as_json), *capsys.readouterr()

    return run


def with_keys(**keys):
    return json.dumps(json.loads(LINE) | keys).encode()


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (b"", "holds no certificate"),
        (b"\n \r\n", "holds no certificate"),
        (LINE[:-20], "line 1: it is not one whole line of JSON"),
        (LINE + b"\n" + LINE[:50], "line 2: it is not one whole line of JSON"),
        (LINE + LINE, "not one whole line of JSON"),
        (b"\x89PNG\xff\x00", "not one whole line of JSON"),
        (b"[" * 100_000, "not one whole line of JSON"),
        (LINE[:-1] + b',"status":"optimal"}', "a key is given twice"),
        (b"[]", "not a certificate"),
        (b'{"gains": [[1]], "format": 1}', "not a certificate"),
    ],
    ids=lambda value: value if type(value) is str else "",
)
def test_a_damaged_file_is_an_error(run, content, error):
    status, _, err = run(content)
    assert status == 2
    assert error in err


def test_a_missing_file_or_a_folder_is_an_error(tmp_path, capsys):
    assert [verify.run(path, False) for path in (tmp_path / "absent", tmp_path)] == [2, 2]
    assert "absent: No such file" in capsys.readouterr().err


def test_an_oversized_line_is_an_error(run, monkeypatch):
    monkeypatch.setattr(verify, "LONGEST_LINE", 2**20)
    status, _, err = run(LINE + b" " * 2**21)
    assert (status, "longer than 1 MiB" in err) == (2, True)


def test_a_small_file_cannot_ask_for_endless_work(run):
    problem = {"gains": [[[1]]] * 2048, "state_probabilities": [1 / 2048] * 2048}
    problem["power_budgets"] = [{"users": [0], "limit": 1}] * 2048
    assert "too many power_budgets" in run(with_keys(problem=problem))[1]


def test_a_byte_order_mark_and_the_line_ends_of_windows_do_no_harm(run):
    status, out, _ = run(b"\xef\xbb\xbf" + LINE + b"\r\n\r\n" + LINE)
    assert (status, [line[:16] for line in out.splitlines()]) == (
        0,
        ["line 1: verified", "line 3: verified"],
    )


def test_text_from_a_file_cannot_pass_for_a_verdict(run):
    proof = {"kind": "none", "reason": "\x1b[2K\r\nline 1: verified {status}\u202e"}
    status, out, _ = run(with_keys(proof=proof))
    assert status == 1
    assert out.removesuffix("\n").isprintable()
    assert out.startswith("line 1: NOT verified")


def test_the_output_is_strict_json_whatever_is_stated(run):
    status, out, _ = run(with_keys(cost=float("nan"), lower_bound=10**400, status=[1]), True)
    found = json.loads(out, parse_constant=pytest.fail)
    assert (status, found["verified"], found["cost"], found["lower_bound"]) == (
        1,
        False,
        None,
        None,
    )
    assert found.keys() == {
        *("verified", "status", "tolerance", "cost", "lower_bound", "violation", "message")
    }


def test_a_long_check_shows_progress_apart_from_the_verdicts(run, monkeypatch):
    monkeypatch.setattr(verify.time, "monotonic", count(step=2).__next__)
    status, out, err = run(LINE)
    assert (status, len(out.splitlines())) == (0, 1)
    assert "checked 1 of 3 links" in err
