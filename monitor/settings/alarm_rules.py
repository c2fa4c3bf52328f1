"""The limits at which a part's alarms are raised."""

import hashlib
from typing import Annotated

from msgspec import Meta, Struct

from crackwatch.estimators.life.parameters import NonNegative


class AlarmRules(Struct, frozen=True):
    confidence: Annotated[float, Meta(ge=0.5, lt=1)] = 0.95
    warning_hours: NonNegative = 720.0
    critical_hours: NonNegative = 168.0
    warning_cycles: NonNegative = 0.0
    critical_cycles: NonNegative = 0.0
    silent_after_s: NonNegative = 3600.0
    risk: Annotated[float, Meta(ge=1e-9, le=0.5)] = 1e-3
    """The accepted failure probability, for `inspection_due` and for plans."""
    annual_risk: Annotated[float, Meta(ge=1e-9, le=0.5)] = 1e-4
    """The accepted failure probability in any one year, for the programme."""
    inspection_notice_hours: NonNegative = 168.0
    expects_sensor: bool | None = None
    """Whether never being heard is a silence. None: if the config describes the part's sensor."""

    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()[:12]
