"""Show stored readings, inspections and repairs, with the estimate at each."""

import sys
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import transaction
from crackwatch.adapters.cli.estimates import ESTIMATE_HEADER, estimate_row, interval
from crackwatch.adapters.cli.listing import limit_option
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.files.tables.export import write_csv
from crackwatch.adapters.phrases import when
from crackwatch.adapters.storage.record import queries

_CSV = {
    "crack_mean_mm": ("crack_mm", "mean"),
    "crack_sd_mm": ("crack_mm", "sd"),
    **{f"{life}_{q}": (life, q) for life in ("life_cycles", "life_hours") for q in ("p05", "p50", "p95")},
    "ldcl_mean_mm": ("ldcl", "mean_mm"),
    "ldcl_sd_mm": ("ldcl", "sd_mm"),
}


@command()
@click.argument("component")
@click.option("--csv", "as_csv", is_flag=True, help="A table for a spreadsheet.")
@click.option("--loads", is_flag=True, help="Load messages too.")
@click.option("--events", is_flag=True, help="Every stored event, as JSON Lines that replay reads.")
@click.option("--voided", is_flag=True, help="The records that were voided, in place of those that count.")
@limit_option
def main(
    config: Path,
    as_json: bool,
    component: str,
    as_csv: bool,
    loads: bool,
    events: bool,
    voided: bool,
    limit: int | None,
) -> None:
    settings = load_config(config)
    with transaction(settings) as db:
        stored = queries.component(db, component)
        found = (
            queries.all_voided(db, stored) if voided else queries.history(db, stored, queries.kinds(loads or events))
        )
        entries = islice(found, limit)
        rows = (entry.as_json() for entry in entries)
        if events:
            for entry in entries:
                output.print_json(entry.as_message())
        elif as_json:
            output.print_json_list(rows)
        elif as_csv:
            plain = ["component", "time", "kind", "cycles", "reading_mm"]
            header = [*plain[:-1], "crack_mm", *_CSV, "alarm", "note", "id"]
            inner = _CSV.values()
            write_csv(
                sys.stdout,
                header,
                (
                    [
                        *map(r.get, plain),
                        *((r.get(a) or {}).get(b) for a, b in inner),
                        r.get("alarm"),
                        r["reading"].get("note"),
                        r["id"],
                    ]
                    for r in rows
                ),
            )
        else:
            header = ["id", "time", "kind", "reading mm", *ESTIMATE_HEADER[1:-1], "by", ""]
            zone = settings.zone
            output.print_table(header, (_row(row, zone) for row in rows))


def _row(r: dict[str, Any], zone: tzinfo) -> list[Any]:
    estimate = estimate_row(r)[1:-1] if "crack_mm" in r else [None] * len(ESTIMATE_HEADER[1:-1])
    remarks = ["corrected"] * bool(r["corrected_from"]) + ["voided"] * r["voided"]
    if (then := r["at_the_time"]) and (then["life_cycles"], then["alarm"]) != (r.get("life_cycles"), r.get("alarm")):
        remarks.append(f"at the time: {interval(then['life_cycles'])}, {then['alarm'] or 'no alarm'}")
    by = r["reading"].get("by") or r["actor"]
    if (length := r["reading"].get("length_mm")) is not None:
        remarks.insert(0, f"read as {length:g} mm long")
    return [r["id"], when(r["time"], zone), r["kind"], r["reading_mm"], *estimate, by, "; ".join(remarks)]
