"""What the HTML pages share."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ctmbench.model.display import counted
from ctmbench.report.terminal import printable


def template_environment(package: str) -> Environment:
    """A package's templates, in which no value acts as markup or holds a control character."""
    environment = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.filters["base64"] = lambda data: b64encode(data).decode()
    environment.globals["counted"] = counted
    return environment
