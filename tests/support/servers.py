"""Real servers on loopback, each started and stopped by its own process id."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from itertools import count
from pathlib import Path

_ports = count()


def need(program):
    """The program's path. Without it a test skips, or in CI fails."""
    folders = [
        *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)),
        os.environ["PATH"],
        "/usr/sbin",
    ]
    if found := shutil.which(program, path=os.pathsep.join(folders)):
        return found
    import pytest

    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def free_port():
    """Below the range of outgoing connections, so that it is still free when a server restarts."""
    while True:
        port = 10_000 + (os.getpid() * 211 + next(_ports)) % 20_000
        try:
            socket.create_server(("127.0.0.1", port)).close()
            return port
        except OSError:
            continue


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.03)
    return result


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Server:
    stop_signal = signal.SIGTERM

    def __init__(self):
        self.folder, self.port, self.process = Path(tempfile.mkdtemp(prefix="crackwatch-")), free_port(), None
        self.folder.chmod(0o777)  # as root, both servers run as another user

    def stop(self):
        if self.process:
            self.process.send_signal(self.stop_signal)
            self.process.wait(30)
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)


class Mosquitto(Server):
    options = "allow_anonymous true"

    def start(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"persistence true\npersistence_location {self.folder}/\nmax_queued_messages 1000000\n"
            f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{self.options}\n"
        )
        self.process = subprocess.Popen([need("mosquitto"), "-c", config], stderr=subprocess.DEVNULL)
        wait_for(lambda: listens(self.port))

    def restart(self, options=None):
        self.stop()
        self.options = options or self.options
        self.start()


class Postgres(Server):
    stop_signal = signal.SIGINT

    def __init__(self):
        initdb = need("initdb")
        super().__init__()
        self._as = {"cwd": self.folder, "user": "postgres" if os.geteuid() == 0 else None}
        command = [initdb, "-D", self.folder / "data", "-A", "trust", "-U", "test", "-E", "UTF8", "--no-sync"]
        subprocess.run(command, check=True, capture_output=True, **self._as)
        self._names = count()

    def _connect(self):
        import psycopg

        try:
            return psycopg.connect(f"postgresql://test@127.0.0.1:{self.port}/postgres", autocommit=True)
        except psycopg.OperationalError:
            return None

    def start(self):
        command = [
            need("postgres"),
            "-D",
            self.folder / "data",
            "-p",
            str(self.port),
            "-h",
            "127.0.0.1",
            "-k",
            self.folder,
        ]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._as)
        wait_for(self._connect).close()

    def new_database(self):
        name = f"plant{next(self._names)}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://test@127.0.0.1:{self.port}/{name}"
