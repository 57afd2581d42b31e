"""Measures each speed against its target, and the figures of docs/performance.md.

Name parts to run only those.
"""

import re
import sys

import certificates
import fading
import general
import hotspots
import large
import limits
import load
import searches
import short_packets
import specialists
import sum_rate
from threadpoolctl import threadpool_limits
from timing import Row

PARTS = {
    "max-min": specialists.max_min,
    "power": specialists.least_power,
    "smooth": specialists.smooth,
    "stacks": specialists.stacks,
    "limits": limits.rows,
    "short-packets": short_packets.rows,
    "large": large.rows,
    "hotspots": hotspots.rows,
    "fading": fading.rows,
    "sum-rate": sum_rate.rows,
    "labels": searches.labels,
    "schedules": searches.schedules,
    "efficiency": searches.efficiency,
    "baselines": searches.baselines,
    "sizes": general.sizes,
    "states": general.states,
    "kernels": general.kernels,
    "load": load.rows,
    "certificates": certificates.rows,
}


def line(row: Row) -> str:
    """With the measured ratio in bold where it misses its target."""
    measured = f"{row.ratio:,.0f}×" if row.ratio >= 99.5 else f"{row.ratio:.3g}×"
    if row.target:
        target = float(re.sub(r"[^\d.]", "", row.target))
        if row.ratio > target if row.target.startswith("at most") else row.ratio < target:
            measured = f"**{measured}, not met**"
    return f"| {row.work} | {row.against} | {row.target} | {measured} |"


def main(chosen: list[str]) -> None:
    """All parts, if none is chosen."""
    known = [*PARTS, "formulations"]
    if not set(chosen) <= set(known):
        sys.exit(f"the parts are {', '.join(known)}")
    threadpool_limits(1)
    print("| Work | Against | Target | Measured |\n|---|---|---|---|")
    for name in chosen or known:
        for row in PARTS.get(name, general.formulations)() or ():
            print(line(row), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
