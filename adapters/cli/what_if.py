"""What `plan` and `report` share."""

import functools
import time
from typing import Any

import click

from crackwatch.adapters.cli.options import POSITIVE, Command
from crackwatch.adapters.commands.spans import until_of


def what_if_options(function: Command) -> Command:
    """The command gets `what_if`: the arguments of `planning.plan` that were given."""

    @click.option("--risk", type=POSITIVE, help="The accepted failure probability. Default: the part's own, or 0.001.")
    @click.option("--until", metavar="DATE", help="A date to reach, or a span such as 90d or '7 months'.")
    @click.option("--load-factor", type=POSITIVE, help="What if every future load were so many times as high?")
    @click.option("--detectable-mm", type=POSITIVE, help="For a schedule: the crack that is found nine times in ten.")
    @functools.wraps(function)
    def wrapper(**rest: Any) -> Any:

        given = {key: value for key in ("risk", "until", "load_factor", "detectable_mm") if (value := rest.pop(key))}
        if until := given.get("until"):
            given["until"] = until_of(until, time.time())
        return function(what_if=given, **rest)

    return wrapper
