"""Play measured and simulated cracks through an embedded broker and the real service."""

import logging
from pathlib import Path

import click

from crackwatch.adapters.cli.logs import log_to_stderr
from crackwatch.adapters.cli.options import POSITIVE, command
from crackwatch.adapters.demo.show import show


@command()
@click.option("--seconds", type=POSITIVE, help="Stop after so long. Default: at Ctrl-C.")
@click.option("--no-browser", is_flag=True, help="Do not open the dashboard.")
def main(config: Path, as_json: bool, seconds: float | None, no_browser: bool) -> None:

    log_to_stderr(logging.ERROR)
    show(seconds, not no_browser, as_json)
