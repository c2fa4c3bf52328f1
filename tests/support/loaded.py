"""What `forked.py` loads once for all its processes."""

import gc
from importlib import import_module

from crackwatch.monitor.plans.prospect import warm_up

OURS = "_public", "adapters.cli", "adapters.service.main", "adapters.web.app", "adapters.storage.postgres"
IMPORTED_WHEN_NEEDED = "alembic.command", "sqlalchemy.dialects.sqlite", "uvicorn.protocols.http.auto"

for name in (*(f"crackwatch.{name}" for name in OURS), *IMPORTED_WHEN_NEEDED):
    import_module(name)
warm_up()
gc.freeze()
