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
        os.environ.get("CRACKWATCH_TEST_PROGRAMS", ""),  # `make floors` has older ones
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

    def __init__(self, **environment):
        initdb = need("initdb")
        super().__init__()
        self._as = {
            "cwd": self.folder,
            "user": "postgres" if os.geteuid() == 0 else None,
            "env": os.environ | environment,
        }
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
        command = [need("postgres"), "-D", self.folder / "data", "-p", str(self.port), "-h", "127.0.0.1"]
        command += ["-k", self.folder, "-F"]  # no fsync, which matters only if the host fails
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._as)
        wait_for(self._connect).close()

    def new_database(self, options=""):
        name = f"plant{next(self._names)}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"postgresql://test@127.0.0.1:{self.port}/{name}"


class PgBouncer(Server):
    def __init__(self, postgres, mode):
        super().__init__()
        (self.folder / "users").write_text('"test" ""\n')
        (self.folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {self.port}\nunix_socket_dir =\nauth_type = trust\nauth_file = {self.folder}/users\n"
            f"pool_mode = {mode}\n"
        )

    def start(self):
        command, user = [need("pgbouncer"), "-q", self.folder / "ini"], "postgres" if os.geteuid() == 0 else None
        self.process = subprocess.Popen(command, user=user)
        wait_for(lambda: listens(self.port))


class Nginx(Server):
    def __init__(self, location):
        super().__init__()
        paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(
            f"daemon off; pid pid; events {{}}\nhttp {{ access_log off; {paths}\n"
            f"server {{ listen 127.0.0.1:{self.port};\n{location}\n}} }}"
        )

    def start(self):
        self.process = subprocess.Popen([need("nginx"), "-p", self.folder, "-c", "nginx.conf", "-e", "errors"])
        wait_for(lambda: listens(self.port))
