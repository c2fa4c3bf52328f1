"""The command in a process of its own, forked from one that has loaded the engine. That saves seconds at each start.

The manual's scripts, the demo, the installation, the stepped clock and `test_compiling.py` start Python afresh.
"""

import multiprocessing
import os
import subprocess
import sys

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.loaded"])


def _run(arguments, cwd, env, files):
    from crackwatch.adapters.cli import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number, (name, flags) in enumerate(zip(files, (os.O_RDONLY, *[os.O_WRONLY | os.O_APPEND] * 2), strict=True)):
        os.dup2(os.open(name, flags | os.O_CREAT), number)
    sys.argv, sys.stdin = ["crackwatch", *arguments], os.fdopen(0)
    main()


class Forked:
    """As much of `subprocess.Popen` as the tests use. Its streams are the names of files."""

    def __init__(self, arguments, cwd=None, env=None, stdin=os.devnull, stdout=os.devnull, stderr=os.devnull):
        self.arguments = [*map(str, arguments)]
        where = cwd or os.getcwd(), dict(os.environ if env is None else env), (stdin, stdout, stderr)
        self._process = _context.Process(target=_run, args=(self.arguments, *where))
        self._process.start()
        self.pid, self.terminate, self.kill = self._process.pid, self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.arguments, timeout)
        return self.poll()
