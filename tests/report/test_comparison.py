"""The report of a real run in which a backend and a suite use hostile text."""

import base64
import csv
import html
import re
import shlex
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from files.program import run_here
from markdown_it import MarkdownIt
from runner.harness import FORMAT_1, Site, backends, result, stored
from runner.rogues import HOSTILE

from ctmbench.report.comparison import write_report
from ctmbench.report.terminal import plain
from ctmbench.runner.standings import Standings
from ctmbench.runner.store.folder import read_run

LABEL = f"lies:note={HOSTILE}"
SHOWN = LABEL.replace("\x1b", "\\x1b")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("report"))
    names = backends("honest", LABEL, "panics", "declines")
    sources = ["pairs", "sizes", "endless", "--limit=11", "--seed=2", "--noise=-3dBW"]
    done = site.run("compare", *sources, *names, "--out=run")
    assert done.returncode == 0, done.stderr
    return site, site.path / "run", done


def test_text_stays_text_in_the_terminal_and_the_spreadsheet(run):
    _, folder, done = run
    assert "\x1b" not in done.stdout + done.stderr
    assert "[red]x[/]" in done.stdout
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row if "1+1" in cell]
    assert any(cell.startswith("'=1+1") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_text_stays_text_in_markdown(run):
    text = (run[1] / "tables.md").read_text()
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    inline = [child for token in tokens for child in token.children or []]
    assert {child.type for child in inline} == {"text"}
    assert SHOWN in [child.content for child in inline]


def test_plain_text_keeps_every_language():
    assert plain("用户 é می\u200cرود").plain == "用户 é می\u200cرود"
    assert plain("a\x9b2J\u202eb\nc\udc80").plain == r"a\x9b2J\u202eb c\udc80"


def test_the_figures_are_well_formed(run):
    images = re.findall(r'base64,([^"]+)"', (run[1] / "report.html").read_text())
    texts = [" ".join(ElementTree.fromstring(base64.b64decode(i)).itertext()) for i in images]
    axes = ["Cost over the best", "Users", "Factor of the best", "Relative error"]
    for text, axis in zip(texts, axes, strict=True):
        assert axis in text
        assert "lies:note==1+" in text


def test_the_command_beside_a_failure_repeats_it(run):
    site, folder, _ = run
    commands = re.findall("<code>(.*)</code>", (folder / "report.html").read_text())
    failures = [row for row in stored(folder) if row["status"] not in ("optimal", "unsupported")]
    assert len(commands) == len(failures) == 2
    for command in commands:
        (again,) = site.compare(*shlex.split(html.unescape(command))[2:])
        assert [
            (f["digest"], f["message"]) for f in failures if f["status"] == again["status"]
        ] == [(again["digest"], again["message"])]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_works_offline_at_desktop_and_phone_width(run):
    playwright = pytest.importorskip("playwright.sync_api")
    address = (run[1] / "report.html").as_uri()
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.goto(address)
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("h2").first.inner_text() == "Ranking"
        assert SHOWN in page.locator("#ranking tbody th").all_inner_texts()
        assert "<script>alert(1)</script>" in page.locator("#failures q").inner_text()
        assert page.locator("script").count() == 0
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 4
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert complaints == []
        browser.close()


def test_a_format_1_folder_still_opens_and_merges(run, tmp_path):
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    done = run_here("report", old, run[1], old, "--out", tmp_path / "merged")
    assert done.returncode == 0, done.stderr
    assert "damaged" not in done.stdout
    with (tmp_path / "merged" / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        assert len(list(csv.DictReader(file))) == len(stored(old)) + len(stored(run[1]))
    tables = (tmp_path / "merged" / "tables.md").read_text()
    assert "| native | 2/2 (100%) |" in tables
    assert "| honest | 11/11 (100%) |" in tables


@pytest.mark.parametrize(
    "fields",
    [
        {"status": "unsupported"},
        {"status": "error"},
        {"status": "violated"},
        {"status": "infeasible"},
        {"status": "suboptimal", "gap": 1.0, "violation": 0.0},
        {"status": "optimal", "gap": -0.0, "violation": 0.0, "seconds": 0.0},
    ],
)
def test_a_report_needs_only_one_result_of_any_kind(tmp_path, fields):
    old = read_run(FORMAT_1)
    only = result(backend="lonely", identity=old.results[0].identity, **fields)
    page = write_report(replace(old, results=[only]), Standings([only]), tmp_path)
    assert '<th scope="row">lonely</th>' in page.read_text()


def test_an_unfinished_run_is_redrawn_with_a_warning(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    record, results = folder / "run.json", folder / "results.jsonl"
    record.write_text(record.read_text().replace('"finished": true', '"finished": false'))
    results.write_bytes(results.read_bytes()[:-20])
    assert run_here("report", folder).returncode == 0
    page = (folder / "report.html").read_text()
    assert "is unfinished" in page
    assert "1 damaged line" in page
    missing = run_here("report", tmp_path)
    assert (missing.returncode, missing.stderr.count("\n")) == (2, 1)
