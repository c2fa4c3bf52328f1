"""The config, from a parsed TOML table to typed values."""

from monitor.settings.material import Material
from monitor.settings.part import Part
from monitor.settings.plant import Settings, check_name, read_settings

__all__ = ["Material", "Part", "Settings", "check_name", "read_settings"]
