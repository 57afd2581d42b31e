"""A command's help, in the user's terms: no Python types, and every default in one style."""

from typing import Any

from typer.core import TyperCommand

from ctmbench.cli.options import check_repeats

_FIRM_HYPHEN = "\u2011"


class PlainCommand(TyperCommand):
    """Typer's own help differs between its releases, and shows types such as <list[str]>."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer would keep the last of a repeated option without a word."""
        if not ctx.resilient_parsing:
            check_repeats(self.make_parser(ctx).parse_args(args=list(args))[2])
        return super().parse_args(ctx, args)

    def get_help(self, ctx: Any) -> str:
        """Lines do not break at hyphens, which would cut names such as max-min-sinr in two."""
        return super().get_help(ctx).replace(_FIRM_HYPHEN, "-")

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """What follows the command's name in the line of usage."""
        pieces = ["[OPTIONS]"]
        for parameter in self.params:
            if parameter.param_type_name == "argument":
                name = _placeholder(parameter)
                name = name if parameter.required else f"[{name}]"
                pieces.append(name + "..." * (parameter.nargs != 1))
        return pieces

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The lists of arguments and options."""
        for kind in ("argument", "option"):
            shown = [p for p in self.get_params(ctx) if p.param_type_name == kind]
            if rows := [(_term(p), _description(p)) for p in shown if not getattr(p, "hidden", 0)]:
                with formatter.section(f"{kind.capitalize()}s"):
                    formatter.write_dl([(a, b.replace("-", _FIRM_HYPHEN)) for a, b in rows])


def _placeholder(parameter: Any) -> str:
    return str(parameter.metavar or parameter.name.upper())


def _term(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return _placeholder(parameter)
    flags = " / ".join([", ".join(sorted(parameter.opts, key=len)), *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {_placeholder(parameter)}"


def _description(parameter: Any) -> str:
    default, text = parameter.default, parameter.help or ""
    if default is True:
        default = parameter.opts[0]
    if default is None or default is False:
        return text
    shown = f"{default:g}".replace("e-0", "e-") if isinstance(default, float) else default
    return f"{text} Default: {shown}."
