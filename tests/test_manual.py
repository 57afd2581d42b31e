"""Runs what the README, the manual and the examples show."""

import contextlib
import re
import runpy
import shlex

import pytest
from support import ROOT, run_cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_examples_on_a_page_run(page, tmp_path):
    namespace = {"__name__": "__main__"}
    with contextlib.chdir(tmp_path):
        for language, text in BLOCK.findall(page.read_text()):
            if language == "python":
                exec(compile(text, page.name, "exec"), namespace)
                continue
            for line in re.findall(r"^\$ ctmbench (.*)", text.replace("\\\n", " "), re.M):
                result = run_cli(*shlex.split(line, comments=True))
                status = 1 if line.endswith("# exit status 1") else 0
                assert result.returncode == status, (line, result.stderr)


def test_the_lines_in_the_readmes_table_run(tmp_path):
    text = PAGES[0].read_text()
    # `reproduce` takes long, and has tests of its own.
    lines = re.findall(r"\| `ctmbench ((?:solve|check|plugin|verify) [^`]*)` \|", text)
    assert len(lines) == 4
    with contextlib.chdir(tmp_path):
        exec(next(code for language, code in BLOCK.findall(text) if language == "python"), {})
        for line in lines:
            result = run_cli(*shlex.split(line))
            assert result.returncode == 0, (line, result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("own_gains", "optimal,"),
        ("outage_sweep", "lognormal:4"),
        ("score_policy", "learned"),
        ("custom_cost", "optimal:"),
        ("short_packets", "max"),
    ],
)
def test_an_example_script(script, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert any(line.startswith(expected) for line in capsys.readouterr().out.splitlines())
