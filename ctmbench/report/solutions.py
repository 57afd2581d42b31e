"""What `solve` and `check` show in the terminal."""

import math
from array import array
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.table import Table

from ctmbench.backends.full_power import full_power
from ctmbench.files.problem_file import ProblemFile
from ctmbench.files.reading import Remarks
from ctmbench.model.display import counted, shown_unit, with_unit
from ctmbench.model.problem import Problem
from ctmbench.referee.evaluation import examine
from ctmbench.referee.solution import DEFAULT_TOLERANCE, WITHIN_LIMITS, Solution
from ctmbench.referee.stack import SolutionStack
from ctmbench.referee.verdicts import NO_PROOF
from ctmbench.report.sensitivities import print_sensitivities
from ctmbench.report.terminal import output_console, plain, print_line, print_table, say, warn

if TYPE_CHECKING:  # It would load the solver, which `compare` leaves to its workers.
    from ctmbench.report.scorecard import Scorecard

_SOLVED = ("optimal", "feasible")
_SHOWN_USERS = 100
_WIDEST = 120
_SHOWN_SAMPLES = 5
_NAMED_SAMPLES = 50
_LABELS = {"s": "cost", "power": "power", "SINR": "SINR", "bit/s": "rate"}
_LABELS |= {"J": "energy", "bit/J": "efficiency"}
_HEADINGS = {
    "violated": "break a limit",
    "suboptimal": "are within the limits but not optimal",
    "infeasible": "are infeasible",
    "timeout": "ran out of time",
    "unsupported": "are not supported by the backend",
    "error": "have an error",
}


def print_reading(path: str | Path, problems: ProblemFile) -> list[str]:
    """Says on standard error what a file held and which defaults were assumed."""
    first = problems.first
    size = counted(first.users, "user")
    if problems.is_stack:
        size = f"{counted(len(problems), 'sample')} of {size}"
    elif first.state_probabilities is not None:
        size += f" in {counted(len(first.state_probabilities), 'fading state')}"
    return print_remarks(path, size, problems.remarks)


def print_remarks(path: str | Path, subject: str, remarks: Remarks) -> list[str]:
    """Says on standard error how a file was read, and returns those lines."""
    lines = [f"read {path}: {'; '.join([subject, *remarks.notes])}"]
    if remarks.defaults:
        lines.append(f"assumed by default: {', '.join(remarks.defaults)}")
    for line in lines:
        say(line, "dim")
    for warning in remarks.warnings:
        warn(warning)
    return lines + [f"warning: {warning}" for warning in remarks.warnings]


def print_scorecard(card: "Scorecard") -> None:
    """The tables, and then the samples that need a look. One answer alone is shown in full."""
    console = output_console()
    if not card.problems.is_stack and len(card.policies) == 1:
        print_solution(card.problems.first, card.policies[0][0], (card.reference, card.best[0]))
        return
    print_line(console, card.subject, "bold")
    for index, table in enumerate(card.tables() if card.covered.any() else ()):
        if index:
            print_line(console, table.title, "bold")
        print_table(console, table)
        console.print()
    for policy in card.policies:
        headline, lines = card.findings(policy)
        print_line(console, headline, "bold")
        for line in lines:
            print_line(console, f"  {line}")
    for line in card.caveats():
        print_line(console, line, "yellow")


def print_solution(
    problem: Problem, solution: Solution, best: tuple[str, float] | None = None
) -> None:
    """A table of the users, and the verdict below it. `best` names a cost to compare with."""
    console = output_console()
    if solution.times is not None:
        _print_users(console, problem, solution)
    by = f" (backend {solution.backend})" if solution.backend else ""
    colour = "green" if solution.status in _SOLVED else "red"
    print_line(console, f"{solution.problem}: {solution.status}{by}", f"bold {colour}")
    facts = {"proviso" if solution.status == "optimal" else "why": solution.message}
    unit, label = shown_unit(problem.cost.unit, problem.bandwidth), _LABELS[problem.cost.unit]
    value, side, bound = solution.cost, "lower", solution.lower_bound
    if problem.cost.has_utility:
        value, side, bound = solution.utility, "upper", solution.upper_bound
    if value is not None:
        facts[label] = f"{with_unit(value, unit, 7)} ({problem.cost})"
    if bound is not None and math.isfinite(bound):
        proviso = "" if solution.quadrature_error is None else " up to the quadrature error"
        facts[f"{side} bound"] = f"{with_unit(bound, unit, 7)}, proven{proviso}"
    if solution.gap is not None:
        facts["gap"] = _share(solution.gap)
    if solution.status == "violated" and solution.violation:
        facts["violation"] = _share(solution.violation)
    if solution.quadrature_error is not None:
        facts["quadrature error"] = _share(solution.quadrature_error)
    if best and best[1] < math.inf and solution.status == "suboptimal" and solution.cost:
        facts[best[0].removeprefix("the ")] = _against(problem, solution.cost, float(best[1]))
    if solution.cost is not None:
        facts["full power"] = _against_full_power(problem, solution.cost)
    _print_facts(console, facts)
    if solution.sensitivities:
        print_sensitivities(console, problem, solution.sensitivities)


class StackSummary:
    """Takes a stack's solutions a part at a time, and keeps only what the summary needs."""

    def __init__(self, problems: ProblemFile) -> None:
        self._problems = problems
        self._latest: SolutionStack | None = None
        self._statuses: Counter[str] = Counter()
        self._examples: dict[str, list[tuple[int, str]]] = {}
        self._gaps, self._values = array("d"), array("d")
        self._worst = (-math.inf, 0)
        self._slopes: dict[str, np.ndarray] = {}
        self._quadrature_error: float | None = None
        self._is_unfinished = False

    @property
    def all_solved(self) -> bool:
        """Whether the samples so far are optimal or, where no proof is wanted, feasible."""
        return self._statuses["optimal"] + self._statuses["feasible"] == self._statuses.total()

    def add(self, part: SolutionStack) -> SolutionStack:
        """Counts the next samples, and passes them on."""
        self._latest, first = part, self._statuses.total()
        self._statuses.update(part.status.tolist())
        for index in np.flatnonzero(~np.isin(part.status, _SOLVED)).tolist():
            examples = self._examples.setdefault(str(part.status[index]), [])
            if len(examples) < _NAMED_SAMPLES:
                message = part[index].message
                self._is_unfinished |= message.endswith(NO_PROOF)
                examples.append((first + index, message.removesuffix(f"; {NO_PROOF}")))
        values = part.utility if self._problems.first.cost.has_utility else part.cost
        is_kept = np.isin(part.status, WITHIN_LIMITS) & ~np.isnan(values)
        self._values.extend(values[is_kept].tolist())
        kept = np.flatnonzero(is_kept & ~np.isnan(part.gap))
        self._gaps.extend(part.gap[kept].tolist())
        for key, rows in (part.sensitivities or {}).items():
            self._slopes[key] = self._slopes.get(key, 0) + np.nansum(rows, axis=0)
        if len(kept) and part.gap[worst := kept[part.gap[kept].argmax()]] > self._worst[0]:
            self._worst = (part.gap[worst], first + worst)
        if (error := np.fmax.reduce(part.quadrature_error)) >= (self._quadrature_error or 0.0):
            self._quadrature_error = error
        return part

    def print(self) -> None:
        """The share that is optimal, the gaps, and the samples that need a look."""
        if self._latest and not self._problems.is_stack:
            print_solution(self._problems.first, self._latest[0])
            return
        name = self._problems.name
        console, total = output_console(), self._statuses.total()
        word = "feasible" if self._statuses["feasible"] else "optimal"
        optimal = self._statuses[word]
        # Rounded down, so that one failure in a million does not show as 100%.
        share = f"{1000 * optimal // total / 10:g}%"
        colour = "green" if optimal == total else "red"
        print_line(console, f"{name}: {optimal:,} of {total:,} {word} ({share})", f"bold {colour}")
        facts = {}
        if self._gaps:
            facts["median gap"] = _share(float(np.median(self._gaps)))
            facts["worst gap"] = f"{_share(self._worst[0])}, in sample {self._worst[1]}"
        if self._values:
            first = self._problems.first
            unit, label = shown_unit(first.cost.unit, first.bandwidth), _LABELS[first.cost.unit]
            facts[f"median {label}"] = with_unit(float(np.median(self._values)), unit)
            facts[f"mean {label}"] = with_unit(float(np.mean(self._values)), unit)
            if len(self._values) < total:
                facts["these cover"] = (
                    f"the {counted(len(self._values), 'sample')} within the limits"
                )
        if self._quadrature_error is not None:
            facts["quadrature error"] = f"at most {_share(self._quadrature_error)}"
        _print_facts(console, facts)
        if self._slopes and optimal:
            means = {key: sums / optimal for key, sums in self._slopes.items()}
            print_sensitivities(console, self._problems.first, means, "On average, the")
        for status, heading in _HEADINGS.items():
            if count := self._statuses[status]:
                print_line(console, f"Samples that {heading}: {count:,} ({status})", "bold")
                if status != "suboptimal":
                    _print_examples(console, self._examples[status], count)
        if self._is_unfinished:
            print_line(console, f"Some searches did not finish; {NO_PROOF}", "yellow")


def _print_examples(console: Console, examples: list[tuple[int, str]], count: int) -> None:
    for index, message in examples[:_SHOWN_SAMPLES]:
        print_line(console, f"  sample {index}: {message}")
    if others := [str(index) for index, _ in examples[_SHOWN_SAMPLES:]]:
        rest = count - len(examples)
        more = f" and {rest:,} more; --json and --out have them all" if rest else ""
        print_line(console, f"  also {', '.join(others)}{more}")


def _print_users(console: Console, problem: Problem, solution: Solution) -> None:
    columns = [
        _mean_over_states(problem, values)
        for values in (solution.powers, solution.sinr, solution.rates, solution.times)
    ]
    table = Table(box=None, pad_edge=False)
    table.add_column("user", overflow="fold")
    sinr_heading = "target SINR" if problem.fading else "SINR"
    for heading in ("power", "of cap", sinr_heading, "rate", "time"):
        table.add_column(heading, justify="right", no_wrap=True)
    rows = list(zip(problem.names, problem.max_power, *columns, strict=True))
    for name, cap, power, sinr, rate, time in rows[:_SHOWN_USERS]:
        level = with_unit(sinr, "SINR") if sinr > 0 else "off"
        speed = with_unit(rate, shown_unit("bit/s", problem.bandwidth))
        share = f"{100 * power / cap:.4g}%"
        table.add_row(plain(name), f"{power:.6g}", share, level, speed, with_unit(time, "s"))
    if problem.state_probabilities is not None:
        print_line(console, "Means over the fading states; --json and --out have each state.")
    # A narrow terminal wraps whole lines, so that no number is cut in two.
    table.width = console.measure(table, options=console.options.update_width(_WIDEST)).maximum
    console.print(table, crop=False)
    if len(rows) > _SHOWN_USERS:
        print_line(
            console, f"... and {len(rows) - _SHOWN_USERS:,} more; --json and --out have them all"
        )
    console.print()


def _mean_over_states(problem: Problem, values: np.ndarray | None) -> np.ndarray:
    values, probabilities = np.asarray(values), problem.state_probabilities
    if probabilities is None:
        return values
    return probabilities[probabilities > 0] @ values[probabilities > 0]


def _against_full_power(problem: Problem, cost: float) -> str:
    powers = full_power(problem)
    point = examine(problem, powers)
    remark = ", scaled down to the power budgets" * bool((powers < problem.max_power).any())
    if point.violation > DEFAULT_TOLERANCE:
        return f"breaks a limit{remark}"
    return _against(problem, cost, point.cost, remark)


def _against(problem: Problem, cost: float, other: float, remark: str = "") -> str:
    """What other powers achieve, and how these compare."""
    has_utility = problem.cost.has_utility
    value = (1 / other if other else math.inf) if has_utility else other
    text = with_unit(value, shown_unit(problem.cost.unit, problem.bandwidth)) + remark
    if not (0 < cost < math.inf and 0 < other < math.inf):
        return text
    if math.isclose(cost, other, rel_tol=DEFAULT_TOLERANCE):
        return f"{text}; these powers {'give' if has_utility else 'cost'} the same"
    if has_utility:
        side = "more" if cost < other else "less"
        if problem.cost.unit == "SINR":
            return f"{text}; these powers give {abs(10 * math.log10(other / cost)):.3g} dB {side}"
        return f"{text}; these powers give {abs(other / cost - 1):.1%} {side}"
    if cost > other:
        return f"{text}; these powers cost {cost / other:.3g} times as much"
    return f"{text}; these powers cost {1 - cost / other:.1%} less"


def _print_facts(console: Console, facts: dict[str, str]) -> None:
    width = max(map(len, facts), default=0)
    for label, text in facts.items():
        if text:
            print_line(console, f"  {label:<{width}}  {text}")


def _share(fraction: float) -> str:
    return f"{100 * fraction:.3g}%" if 1e-3 <= abs(fraction) < 10 else f"{fraction:.2g}"
