import math

import pytest
from runner.harness import result

from ctmbench.report import tables
from ctmbench.runner.standings import Standings
from ctmbench.runner.store.folder import Run
from ctmbench.runner.store.merge import merge


def ratios(*results):
    standings = Standings(results)
    return {standing.backend: standings.ratio(standing) for standing in standings.ranked}


def test_the_ratio_is_a_geometric_mean_without_a_shift():
    found = ratios(
        result("p", "slow", seconds=2e-4), result("q", "slow", seconds=8e-3),
        result("p", "fast", seconds=1e-4), result("q", "fast", seconds=1e-3),
    )  # fmt: skip
    assert list(found) == ["fast", "slow"]
    assert found == pytest.approx({"fast": 1, "slow": 4})


@pytest.mark.parametrize("status", ["suboptimal", "violated", "timeout", "error"])
def test_a_failure_is_charged_the_time_limit_however_quick(status):
    found = ratios(
        result("p", "hasty"), result("q", "hasty", status, seconds=1e-6),
        result("p", "sound"), result("q", "sound"),
        result("p", "wrong", status, seconds=1e-6), result("q", "wrong", status, seconds=1e-6),
    )  # fmt: skip
    assert list(found) == ["sound", "hasty", "wrong"]
    assert (found["hasty"], found["wrong"]) == (pytest.approx(10), None)


def test_declining_the_hard_problems_wins_nothing():
    results = [
        result("easy", "picky", seconds=2), result("hard", "picky", "unsupported"),
        result("easy", "able", seconds=1), result("hard", "able", seconds=90),
        result("easy", "other", seconds=1.5), result("hard", "other", seconds=10),
        result("easy", "idle", "unsupported"), result("hard", "idle", "unsupported"),
    ]  # fmt: skip
    standings = Standings(results)
    able, other, picky, idle = standings.ranked
    assert (standings.ratio(picky), standings.ratio(idle)) == (pytest.approx(2), None)
    assert able.setup_seconds + able.solve_seconds == 1
    assert other.slowdown(able).value == pytest.approx(math.sqrt(1.5 / 9))
    assert "1 of 2 problems" in tables.ranking(standings).note


def test_backends_without_common_ground_are_still_ranked():
    results = [
        result("p", "all", seconds=1), result("q", "all", seconds=5),
        result("p", "one", seconds=3), result("q", "one", "unsupported"),
        result("p", "two", "unsupported"), result("q", "two", seconds=10),
    ]  # fmt: skip
    assert ratios(*results) == pytest.approx({"all": 1, "two": 2, "one": 3})


def test_accuracy_counts_gap_and_violation_and_false_claims():
    results = [
        result("a", gap=1e-10, violation=0.0, claim="optimal"),
        result("b", gap=1e-7, violation=0.0),
        result("c", status="suboptimal", gap=1e-4, violation=0.0, claim="optimal"),
        result("d", status="violated", gap=-0.1, violation=0.5),
        result("e", status="infeasible", claim="infeasible"),
        result("f", status="error", claim="infeasible"),
        result("g", status="unsupported"),
    ]
    assert tables.accuracy(Standings(results)).rows == [
        ["b", "4/6 (66%)", "3/6 (50%)", "2/6 (33%)", "2"]
    ]
    assert Standings(results).ranked[0].worst_gap == 1e-4


def test_merging_counts_a_result_once_and_keeps_different_things_apart():
    first = [result("p", seconds=1), result("q", seconds=1), result("p", "c")]
    second = [
        result("p", seconds=2), result("q", status="error"), result("p", "c", identity="newer"),
        result("q", digest="another seed"),
    ]  # fmt: skip
    merged = merge([Run(["first"], first, []), Run(["second"], second, [])])
    assert {
        (r.problem, r.backend): (r.seconds, merged.origins[r.key, r.host]) for r in merged.results
    } == {
        ("p", "b"): (2, "second"),
        ("q (run 1)", "b"): (1, "first"),
        ("q (run 2)", "b"): (1, "second"),
        ("p", "c (run 1)"): (1, "first"),
        ("p", "c (run 2)"): (1, "second"),
    }


def test_a_column_of_times_keeps_one_unit():
    seconds = {"a": 1.6e-4, "b": 0.0608, "c": 40.0}
    table = tables.ranking(Standings([result(backend=b, seconds=s) for b, s in seconds.items()]))
    assert table.columns[3:5] == ["Set-up (ms)", "Solve (ms)"]
    assert [row[3:5] for row in table.rows] == [
        ["0.040", "0.120"], ["15.2", "45.6"], ["10,000", "30,000"]
    ]  # fmt: skip


def heuristic(name, costs, **fields):
    return [
        result(f"p{k}", name, "suboptimal", cost=cost, best_cost=1.0, **fields)
        for k, cost in enumerate(costs)
    ]


def test_heuristics_rank_by_cost_and_breaking_a_limit_does_not_pay():
    cheat = [*heuristic("cheat", [1.001]), result("p1", "cheat", "violated", cost=0.5)]
    standings = Standings(
        heuristic("a", [2, 8], seconds=1e-6) + heuristic("b", [1.6, 1.6]) + cheat
        + heuristic("c", [1.03, 1.03], seconds=9)
    )  # fmt: skip
    assert [(row[0], row[3]) for row in tables.ranking(standings).rows] == [
        ("c", "1.030×"), ("b", "1.600×"), ("a", "4.000×"), ("cheat", "1.001× on 1/2")
    ]  # fmt: skip
    assert [len(tables.failures(standing)) for standing in standings.ranked] == [0, 0, 0, 1]
    assert tables.scores(standings).rows[-1][1:] == ["inf"] * 5 + ["50.0"]


@pytest.mark.parametrize(("kind", "false"), [("weighted sum-rate, deadlines", 0), ("sum", 1)])
def test_a_local_optimum_is_a_false_claim_only_on_a_convex_problem(kind, false):
    standings = Standings(heuristic("local", [1.2], claim="optimal", formulation=kind))
    assert tables.accuracy(standings).rows[0][-1] == str(false)
    assert len(tables.failures(standings.ranked[0])) == false


def test_finishing_only_the_small_problems_gives_no_quick_median():
    results = [result("small", seconds=1e-3), *(result(name, status="timeout") for name in "ab")]
    assert tables.ranking(Standings(results)).rows[0][3:5] == ["failed", "failed"]
