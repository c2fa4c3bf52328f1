"""crackwatch rejected"""

from __future__ import annotations

from pathlib import Path

from crackwatch.adapters.cli.listing import TABLE_ROWS, limit_option, listed, show
from crackwatch.adapters.cli.options import command, settings_of, zone_of


@command()
@limit_option
def main(config: Path, as_json: bool, limit: int | None) -> None:
    """List the newest rejected messages, with their causes."""
    from crackwatch.adapters.storage.running import intake

    settings = settings_of(config)
    found = listed(
        settings,
        lambda db: intake.list_rejections(db, limit or (intake.MAX_REJECTIONS if as_json else TABLE_ROWS)),
    )
    for rejection in () if as_json else found:
        rejection["payload"] = rejection["payload"][:80]
    show(found, as_json, ["time", "topic", "cause", "payload"], "No message has been rejected.", zone_of(settings))
