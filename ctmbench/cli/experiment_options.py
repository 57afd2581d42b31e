"""The options that `reproduce` and `generate` share: the cellular experiment's settings."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctmbench.errors import InputError

if TYPE_CHECKING:
    from ctmbench.scenarios.experiment import Experiment

# Each setting's flag, type and help. The help only quotes the scenario's own defaults.
_OPTIONS: dict[str, tuple[str, Any, str]] = {
    "rings": ("--rings", int, "Rings of sites around the centre. Default: 2."),
    "users": ("--users", int, "Any number of users, in place of whole rings. Default: 57."),
    "site_spacing_km": ("--site-spacing", float, "Between sites, in km. Default: 0.5."),
    "path_loss_exponent": ("--path-loss", float, "The path-loss exponent. Default: 3.76."),
    "shadowing_db": ("--shadowing", float, "Its standard deviation, in dB. Default: 8."),
    "decorrelation_km": ("--decorrelation", float, "Of shadowing, in km. Default: 0.05."),
    "site_correlation": ("--site-correlation", float, "Of shadowing. Default: 0.5."),
    "edge_snr_db": ("--edge-snr", float, "Mean SNR at the cell edge, in dB. Default: 20."),
    "beamwidth_degrees": ("--beamwidth", float, "At -3 dB, in degrees. Default: 70."),
    "front_to_back_db": ("--front-to-back", float, "The antenna's ratio, in dB. Default: 20."),
    "min_distance_km": ("--min-distance", float, "From a mobile to a site, in km. Default: 0.035."),
    "drops": ("--drops", int, "Shadowing drops. Default: 50."),
    "draws": ("--draws", int, "Rayleigh draws of each drop. Default: 10."),
    "outages": (
        "--outage",
        list[str],
        "Outage limits, repeated or with commas. Default: 0.05,0.1,0.15,0.2.",
    ),
}
_PLACEHOLDERS = {int: "N", float: "NUMBER"}


def with_experiment_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a Typer command these options. It receives those given as its parameter `settings`."""
    parameters = dict(inspect.signature(command).parameters)
    del parameters["settings"]
    for key, (flag, kind, description) in _OPTIONS.items():
        option = typer.Option(flag, metavar=_PLACEHOLDERS.get(kind, "Q,..."), help=description)
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters[key] = inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )

    @functools.wraps(command)
    def with_settings(**values: Any) -> None:
        given = {key: value for key in _OPTIONS if (value := values.pop(key)) not in (None, [])}
        command(**values, settings=given)

    with_settings.__annotations__ = {key: p.annotation for key, p in parameters.items()}
    with_settings.__dict__["__signature__"] = inspect.Signature(list(parameters.values()))
    return with_settings


def build_experiment(settings: dict[str, Any]) -> "Experiment":
    """The paper's experiment with the user's changes."""
    from ctmbench.files.capacity import check_memory, working_bytes
    from ctmbench.scenarios.cellular import CellularNetwork
    from ctmbench.scenarios.experiment import Experiment
    from ctmbench.scenarios.layout import sites_in_rings
    from ctmbench.scenarios.settings import whole

    keys = dict(settings)
    if "rings" in keys:
        if "users" in keys:
            raise InputError("--rings and --users both set the network's size; give one")
        keys["users"] = 3 * sites_in_rings(whole(keys.pop("rings"), "--rings", 0, 57))
    if "outages" in keys:
        keys["outages"] = ",".join(keys["outages"]).split(",")
    sampling = {key: keys.pop(key) for key in ("drops", "draws", "outages") if key in keys}
    try:
        experiment = Experiment(CellularNetwork(**keys), **sampling)
    except InputError as error:
        message = str(error)
        for key, (flag, _, _) in _OPTIONS.items():
            message = message.replace(key, flag)
        raise InputError(message) from None
    users, held = experiment.network.users, experiment.draws + len(experiment.outages)
    check_memory(
        8 * held * users**2 + working_bytes(users, users), f"a drop of {held:,} such problems"
    )
    return experiment
