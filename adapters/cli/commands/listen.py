"""Show what arrives, and what each message would become. Nothing is stored or published.

FILTER is an MQTT filter such as 'plant/#'. The default is all that the service would hear.
"""

import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import with_register
from crackwatch.adapters.cli.options import POSITIVE, command
from crackwatch.adapters.cli.preview import NOTHING, event_line, preview
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.gateways import Router
from crackwatch.adapters.gateways.router import COMMAND_TOPICS
from crackwatch.adapters.mqtt.client import Dialer
from crackwatch.adapters.mqtt.listener import listen
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.times import iso

_SHOWN_CHARACTERS, _SHOWN_LINES = 400, 20


@command()
@click.argument("filters", nargs=-1, metavar="[FILTER]...")
@click.option("--count", type=click.IntRange(min=1), help="Stop after this many messages.")
@click.option("--seconds", type=POSITIVE, help="Stop after this long.")
def main(config: Path, as_json: bool, filters: tuple[str, ...], count: int | None, seconds: float | None) -> None:

    settings = load_config(config)
    if settings.database.url.startswith("sqlite"):
        settings = with_register(settings)
    router, heard = Router(settings), 0
    with suppress(KeyboardInterrupt):
        for message in islice(listen(Dialer(settings.mqtt), filters or router.filters, seconds, output.say), count):
            heard += 1
            result = _result(settings, router, *message)
            output.print_json_lines([result]) if as_json else _show(result)
            sys.stdout.flush()
    if not heard:
        output.say("nothing arrived. Check the filter, and that the broker's ACL lets this user read it.")


def _result(
    settings: Settings, router: Router, topic: str, payload: bytes, received: float, retained: bool
) -> dict[str, Any]:

    result = {"time": iso(received), "topic": topic, "payload": payload.decode(errors="backslashreplace")}
    found: dict[str, Any] = {"events": [], "rejected": [], "warnings": [], "silent": []}
    if router.is_echo(topic):
        note = "crackwatch itself sent this"
    elif router.own(topic)[1] in COMMAND_TOPICS:
        note = "a command for an alarm"
    else:
        found = preview(settings, router, topic, payload, received)
        note = "" if any(found.values()) else "a birth: its names are learnt" if "BIRTH/" in topic else NOTHING
        if retained:
            note = "the broker retained this from earlier; the service takes a message only as it is sent"
    return {**result, "retained": retained, **found, "note": note or None}


def _show(result: dict[str, Any]) -> None:

    lines = [event_line(event) for event in result["events"]]
    lines += [f"{name}: silent, since its gateway is offline" for name in result["silent"]]
    lines = lines[:_SHOWN_LINES] + [f"and {len(lines) - _SHOWN_LINES} more"] * (len(lines) > _SHOWN_LINES)
    lines += [f"rejected: {cause}" for cause in result["rejected"][:_SHOWN_LINES]]
    lines += [f"warning: {warning}" for warning in result["warnings"][:_SHOWN_LINES]]
    print(_short(f"{result['time'][11:19]} {result['topic']}  {result['payload']}"))
    for line in filter(None, [*lines, result["note"]]):
        print(f"    {_short(line)}")


def _short(text: str) -> str:
    return output.printable(text[:_SHOWN_CHARACTERS]) + "…" * (len(text) > _SHOWN_CHARACTERS)
