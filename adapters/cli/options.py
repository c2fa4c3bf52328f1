"""What makes a command, and the types of its options."""

import functools
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

CONFIG_HELP = "The config. Default: $CRACKWATCH_CONFIG, ./crackwatch.toml, or /etc/crackwatch/crackwatch.toml."
Command = Callable[..., Any]
PATH = click.Path(path_type=Path)


class Number(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not math.isfinite(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Number(min=0, min_open=True)


def _common_options(function: Command) -> Command:
    function = click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")(function)
    return click.option("-c", "--config", metavar="FILE", help=CONFIG_HELP)(function)


def _given(name: str) -> Any:
    """The option where it stands nearest to the end of the command line."""
    context: click.Context | None = click.get_current_context()
    while context and not context.params.get(name):
        context = context.parent
    return context and context.params[name]


def command(
    name: str | None = None, parent: click.Group | None = None, cls: Any = click.Command
) -> Callable[[Command], click.Command]:
    """Adds -c and --json, which may stand before or after the command's name. It gets `config` and `as_json`."""

    def decorate(function: Command) -> click.Command:
        @_common_options
        @functools.wraps(function)
        def wrapper(config: str | None, as_json: bool, **arguments: Any) -> Any:
            usual = [p for p in ("crackwatch.toml", "/etc/crackwatch/crackwatch.toml") if os.path.exists(p)]
            path = _given("config") or os.environ.get("CRACKWATCH_CONFIG") or (*usual, "crackwatch.toml")[0]
            return function(config=Path(path), as_json=bool(_given("as_json")), **arguments)

        return (parent.command if parent else click.command)(name, cls=cls)(wrapper)

    return decorate


def group() -> click.Group:
    """A command that has commands of its own, each made with `command(name, group)`."""
    return click.group()(_common_options(lambda config, as_json: None))
