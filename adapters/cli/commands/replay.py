"""Run files through the engine, with no broker and no database."""

from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.estimates import print_estimates
from crackwatch.adapters.cli.feeding import component_option, files_argument, read_files
from crackwatch.adapters.cli.file_options import file_options
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.files.tables.remarks import Remark
from crackwatch.adapters.files.tables.table import Options
from crackwatch.adapters.phrases import when
from crackwatch.monitor.events.events import CRACK
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.ordering.cursor import MISDATED
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.times import iso


@command()
@files_argument
@component_option
@click.option("--final", is_flag=True, help="With --json: only each component's last estimate.")
@file_options
def main(
    config: Path, as_json: bool, files: tuple[Path, ...], component: str | None, final: bool, options: Options
) -> None:

    settings, complaints = load_config(config), output.Complaints()
    engine = Replay(settings, settings.part(component) if component else None)
    latest: dict[str, bytes] = {}
    printed: set[str] = set()
    alarms: list[list[Any]] = []
    repeats = 0
    for outcome, estimates in engine.run(
        read_files(files, options, component, settings, complaints), as_json and not final
    ):
        latest |= outcome.latest
        repeats += outcome.repeats
        for event, cause in outcome.rejected:
            unknown = not component and event.component not in engine.fleet.components
            complaints(f"{event.origin or event.component}: {cause}" + ", or give --component" * unknown)
        for event in outcome.misdated:
            complaints(Remark(f"{event.origin or event.component}: {MISDATED}"))
        if as_json:
            output.print_json_lines(estimates)
            printed |= {e.component for e in outcome.accepted if e.kind == CRACK and not final}
        else:
            alarms += [
                [when(iso(c.time)), f"{c.cycles:,.0f}", c.kind, "raised" if c.active else "cleared", c.message]
                for c in outcome.changes
            ]
    complaints.close(usable=bool(latest))
    if repeats:
        output.say(f"{repeats} row(s) repeat earlier ones, and count once")
    last = list(records.as_json(latest, records.from_bytes(latest.values())))
    if as_json:
        output.print_json_lines([estimate for estimate in last if estimate["component"] not in printed])
        return
    if alarms:
        output.print_table(["time", "cycles", "alarm", "", "message"], alarms)
        print()
    print_estimates(last)
