"""While the whole engine is compiled, the user is told, and a second process takes its share of the large kernels."""

import os
import pickle
import subprocess
import sys
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

from numba.core import event

_MANY_KERNELS = 30
"""A compile of fewer is over in some seconds."""
_HELPER = "import sys; sys.path[:] = sys.argv[1:]; from crackwatch.estimators.compiler import assist; assist()"


class LongCompile(event.Listener, ExitStack):
    """`met` grows as the compile meets large kernels. The helper leaves its results in the cache, if one `is_kept`.
    Whatever it fails to do, this process does.
    """

    def __init__(self, kernels: Collection[Any], met: Collection[Any], is_kept: bool) -> None:
        ExitStack.__init__(self)
        self._waiting, self._count, self._fifths = set(kernels), len(kernels), -1
        self._met, self._sent, self._is_kept = met, len(met), is_kept
        self._pipe: Any = None
        if self._count > _MANY_KERNELS:
            self.enter_context(event.install_listener("numba:compile", self))

    def _start_helper(self) -> None:
        with suppress(OSError):
            command, nowhere = [sys.executable, "-c", _HELPER, *sys.path], subprocess.DEVNULL
            helper = subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
            self.enter_context(helper)
            self._pipe, self._sender = helper.stdin, self.enter_context(ThreadPoolExecutor(1))  # a full pipe blocks
            self.callback(helper.kill)

    def on_start(self, _: Any) -> None:
        fifths = 5 * (self._count - len(self._waiting)) // self._count
        if self._fifths < 0 and self._is_kept and (os.cpu_count() or 1) > 1:
            self._start_helper()
        if self._fifths < fifths < 5:
            once = "It happens once." if self._is_kept else "To keep it, set CRACKWATCH_CACHE to a writable folder."
            said = f", which takes a minute or two. {once}" if self._fifths < 0 else f": {20 * fifths} %"
            print(f"crackwatch: compiling the engine{said}", file=sys.stderr, flush=True)
            self._fifths = fifths
        for piece in list(self._met)[self._sent :] if self._pipe else ():
            self._sender.submit(self._pipe.write, pickle.dumps(piece))
            self._sent += 1

    def on_end(self, done: Any) -> None:
        self.count_done([done.data["dispatcher"].py_func])

    def count_done(self, kernels: Iterable[Any]) -> None:
        self._waiting.difference_update(kernels)
