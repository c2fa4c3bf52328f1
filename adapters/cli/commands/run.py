"""Run the service. SIGTERM drains and stops it; SIGHUP reloads the config."""

import logging
import signal
from pathlib import Path

from crackwatch.adapters.cli.logs import log_to_stderr
from crackwatch.adapters.cli.options import command


@command()
def main(config: Path, as_json: bool) -> None:
    reloads = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []  # Windows has none
    for number in reloads:
        signal.signal(number, signal.SIG_IGN)
    from crackwatch.adapters.files.config import load_config  # only now: a SIGHUP while they load must not end it
    from crackwatch.adapters.service.main import Service

    log_to_stderr(logging.INFO)
    service = Service(lambda: load_config(config))
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: service.stop())
    for number in reloads:
        signal.signal(number, lambda *_: service.reload())
    service.run()
