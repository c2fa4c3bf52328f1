"""List the newest rejected messages, with their causes."""

from pathlib import Path

from crackwatch.adapters.cli.database import listed
from crackwatch.adapters.cli.listing import TABLE_ROWS, limit_option, show
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.storage.running import intake


@command()
@limit_option
def main(config: Path, as_json: bool, limit: int | None) -> None:

    settings = load_config(config)
    most = limit or (intake.MAX_REJECTIONS if as_json else TABLE_ROWS)
    found = listed(settings, lambda db: intake.list_rejections(db, most))
    columns = ["time", "topic", "cause", "payload"]
    show(found, as_json, columns, "No message has been rejected.", settings.zone, payload=lambda r: r["payload"][:80])
