"""What `forked.py` loads once for all its processes."""

import gc

import crackwatch._public
import crackwatch.adapters.cli
import crackwatch.adapters.service.main  # noqa: F401
from crackwatch.monitor.plans.prospect import warm_up

warm_up()
gc.freeze()
