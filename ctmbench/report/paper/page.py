"""Writes a reproduction's folder: one self-contained page, and each figure with its data."""

import json
from dataclasses import asdict
from pathlib import Path

import ctmbench
from ctmbench.report.exports import write_file
from ctmbench.report.figures import Chart
from ctmbench.report.pages import template_environment
from ctmbench.report.paper import summary
from ctmbench.report.paper.claims import claims, milliseconds, reduction_in_words
from ctmbench.report.paper.network import layout_chart
from ctmbench.report.paper.regions import region_chart
from ctmbench.report.paper.schemes import distribution_chart, mean_times_chart, outages_chart
from ctmbench.report.paper.sensitivity import adaptation_chart, seeds_chart
from ctmbench.scenarios.experiment import Experiment
from ctmbench.studies.adaptation import EDGE_SNRS_DB
from ctmbench.studies.reproduction import Reproduction

# Each setting's label, and whether the paper gives its value.
_SETTINGS = {
    "users": ("Users, one in each sector", True),
    "site_spacing_km": ("Site spacing (km)", True),
    "path_loss_exponent": ("Path-loss exponent", True),
    "shadowing_db": ("Shadowing deviation (dB)", True),
    "decorrelation_km": ("Decorrelation distance (km)", True),
    "site_correlation": ("Correlation between sites", True),
    "edge_snr_db": ("Mean SNR at the cell edge (dB)", True),
    "drops": ("Shadowing drops", True),
    "draws": ("Rayleigh draws of each", True),
    "outages": ("Outage limits", True),
    "beamwidth_degrees": ("Antenna beamwidth (degrees)", False),
    "front_to_back_db": ("Antenna front-to-back ratio (dB)", False),
    "min_distance_km": ("Least distance to a site (km)", False),
}


def paper_charts(reproduction: Reproduction) -> list[Chart]:
    """Every figure of the page."""
    study = reproduction.cellular
    return [
        layout_chart(reproduction.experiment.network, study.seed),
        mean_times_chart(study),
        distribution_chart(study),
        seeds_chart(reproduction),
        outages_chart(study),
        region_chart(reproduction.two_users.region),
        adaptation_chart(reproduction.adaptation),
    ]


def write_reproduction(reproduction: Reproduction, folder: Path) -> Path:
    """Writes everything into an existing folder, and returns the page's path."""
    numbers = json.dumps(summary.full_summary(reproduction), indent=2, allow_nan=False, default=str)
    write_file(folder / "summary.json", f"{numbers}\n".encode())
    charts = paper_charts(reproduction)
    for chart in charts:
        chart.save_all(folder)
    page = folder / "index.html"
    write_file(page, _render(reproduction, charts).encode())
    return page


def _render(reproduction: Reproduction, charts: list[Chart]) -> str:
    environment = template_environment("ctmbench.report.paper")
    environment.filters["ms"] = milliseconds
    used, usual = _settings(reproduction.experiment), _settings(Experiment())
    savings = reproduction.adaptation.savings.mean(axis=0)
    return environment.get_template("page.html.jinja").render(
        version=ctmbench.__version__,
        run=reproduction,
        charts={chart.name: chart for chart in charts},
        claims=claims(reproduction),
        reduction=reduction_in_words(reproduction),
        verdicts=summary.verdicts_in_words(reproduction),
        warnings=summary.warnings(reproduction),
        scheme_columns=summary.SCHEME_COLUMNS,
        scheme_rows=[summary.scheme_row(scheme) for scheme in reproduction.cellular.schemes],
        savings=list(zip(EDGE_SNRS_DB, savings, strict=True)),
        settings=[
            (label, used[key], usual[key] if given else "not given")
            for key, (label, given) in _SETTINGS.items()
        ],
        changed=used != usual,
    )


def _settings(experiment: Experiment) -> dict[str, str]:
    values = asdict(experiment)
    values |= values.pop("network")
    outages = ", ".join(map(str, values.pop("outages")))
    return {key: f"{value:g}" for key, value in values.items()} | {"outages": outages}
