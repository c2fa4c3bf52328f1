"""Settings of the whole process. The command applies them; a program that imports us keeps its own."""

import gc
import os


def tune() -> None:
    # Our matrices are small: threads only cost start-up time, and spin while idle.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A batch makes many short-lived objects and no cycles. At the default, collecting took a third of the time.
    gc.set_threshold(100_000, 10, 10)
