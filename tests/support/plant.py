"""The installed command, as a user runs it."""

import json
import os
import subprocess
import sys
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import paho.mqtt.client as paho

from crackwatch import load_config
from crackwatch.adapters.service.main import Service
from tests.support import inline
from tests.support.forked import Forked
from tests.support.servers import free_port, wait_for

ROOT = Path(__file__).parents[2]
COMMAND = [str(Path(sys.executable).with_name("crackwatch"))]
STARTER = (ROOT / "config" / "crackwatch.toml").read_text()
PARTS = STARTER[STARTER.index("[alarms]") :]


def crackwatch(*arguments, status=0, input="", **options):
    with TemporaryDirectory() as folder:
        files = {name: Path(folder, name) for name in ("stdin", "stdout", "stderr")}
        files["stdin"].write_text(input)
        process = Forked(arguments, **files, **options)
        try:
            done = subprocess.CompletedProcess(arguments, process.wait(120))
        finally:
            process.kill()
        done.stdout, done.stderr = files["stdout"].read_text(), files["stderr"].read_text()
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


class Plant:
    afresh = False
    """Whether the service starts with nothing loaded, as it must where its time or its memory is measured."""

    def __init__(self, broker, folder, url="sqlite:///plant.db", prefix="crackwatch"):
        self.broker, self.folder, self.url, self.prefix = broker, folder, url, prefix
        self.config, self.http_port = folder / f"{prefix}.toml", free_port()
        self.heard, self.processes = [], []
        self.configure()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"watcher-{prefix}", clean_session=False)
        self.client.reconnect_delay_set(0.1, 0.2)
        self.client.on_message = lambda _c, _d, m: self.heard.append((m.topic, json.loads(m.payload or "null")))
        subscribed = []
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect("127.0.0.1", broker.port)
        self.client.subscribe([(f"{prefix}/{topic}", 1) for topic in ("status", "+/estimate", "+/alarm/+")])
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def configure(self, parts=PARTS, mqtt="", http=""):
        self.config.write_text(
            f'[mqtt]\nhost = "127.0.0.1"\nport = {self.broker.port}\nprefix = "{self.prefix}"\n'
            f'client_id = "{self.prefix}"\n{mqtt}\n[database]\nurl = "{self.url}"\n'
            f"[http]\nport = {self.http_port}\n{http}\n{parts}"
        )

    def start(self, wait=True, env=None):
        before, log = self.times_online(), self.folder / f"{self.prefix}.log"
        arguments, env = ["run", "-c", self.config], os.environ | (env or {})
        with log.open("a") as file:
            if self.afresh or "LD_PRELOAD" in env:
                self.processes.append(subprocess.Popen([*COMMAND, *arguments], stderr=file, env=env))
            else:
                self.processes.append(Forked(arguments, env=env, stderr=log))
        if wait:
            wait_for(lambda: self.times_online() > before or self.processes[-1].poll() is not None)
            assert self.processes[-1].poll() is None, self.log()
        return self.processes[-1]

    @contextmanager
    def in_this_process(self):
        """The service, where a test can patch it."""
        service = Service(lambda: load_config(self.config))
        with ThreadPoolExecutor(1) as thread:
            serving = thread.submit(service.run)
            try:
                yield
            finally:
                service.stop()
        serving.result()

    def stop(self):
        self.processes[-1].terminate()
        assert self.processes[-1].wait(20) == 0, self.log()

    def log(self):
        return (self.folder / f"{self.prefix}.log").read_text()

    def times_online(self):
        return sum(status["online"] for status in self.statuses())

    def statuses(self):
        return [body for topic, body in self.heard if topic == f"{self.prefix}/status"]

    def publish(self, topic, body, **options):
        payload = body if isinstance(body, str | bytes) else json.dumps(body)
        return self.client.publish(f"{self.prefix}/{topic}", payload, qos=1, **options)

    def estimate(self, name, **expected):
        """Waits until the newest published estimate has these values, for as long as the service makes progress."""

        def newest():
            found = [body for topic, body in self.heard if topic == f"{self.prefix}/{name}/estimate"]
            return found and found[-1] and expected.items() <= found[-1].items() and found[-1]

        while not (found := newest()):
            heard = len(self.heard)
            wait_for(lambda heard=heard: newest() or len(self.heard) > heard + 10)
        return found

    def alarms(self, **expected):
        return [body for topic, body in self.heard if "/alarm/" in topic and expected.items() <= body.items()]

    def ask(self, *arguments):
        return inline.ask(self.config, *arguments)

    def http(self, path, body=None, **headers):
        """The status and the text. A body makes it a POST."""
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        request = urllib.request.Request(f"http://127.0.0.1:{self.http_port}{path}", data, headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=20) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()
        self.client.disconnect()
        self.client.loop_stop()
        assert not self.processes or "Traceback" not in self.log(), self.log()
