"""Send a test alarm to each recipient under [notify]."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.service.notify.recipients import Letter, recipients
from crackwatch.monitor.errors import InputError


@command()
def main(config: Path, as_json: bool) -> None:

    settings = load_config(config)
    if not (found := list(recipients(settings.notify).values())):
        raise InputError(f"{config} has no address to send to. Add urls under [notify].")
    letter = Letter(f"{settings.mqtt.prefix}: test alarm", "This is a test from crackwatch. Nothing is wrong.", "info")
    with ThreadPoolExecutor(16) as pool:
        causes = list(pool.map(lambda recipient: recipient.send(letter), found))
    results = [(recipient.label, cause) for recipient, cause in zip(found, causes, strict=True)]
    if as_json:
        output.print_json([{"recipient": label, "delivered": not cause, "cause": cause} for label, cause in results])
    else:
        output.print_table(["recipient", "result"], ([label, cause or "delivered"] for label, cause in results))
    if failed := sum(map(bool, causes)):
        raise ConnectionError(f"the test alarm did not reach {failed} of {len(found)} recipients")
