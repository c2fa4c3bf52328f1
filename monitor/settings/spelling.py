"""From typed settings back to the tables of a config."""

from typing import Any

import msgspec

from crackwatch.estimators.fracture.geometries import GEOMETRIES
from crackwatch.estimators.growth.closure import CLOSURES
from crackwatch.estimators.growth.laws import LAWS
from crackwatch.monitor.errors import NotFound, quoted, suggestion
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.settings.material import Material, Properties, library_material
from crackwatch.monitor.settings.methods import Method
from crackwatch.monitor.settings.part import Part
from crackwatch.monitor.settings.tables import Table


def _plain(value: Any) -> Any:
    if isinstance(value, msgspec.Struct):
        return {k: _plain(v) for k, v in msgspec.structs.asdict(value).items() if v is not None}
    return list(value) if isinstance(value, tuple) else value


def _variant(key: str, value: Any, choices: dict[str, Any]) -> Table:
    return {key: next(name for name, kind in choices.items() if type(value) is kind), **_plain(value)}


def material_table(material: Material) -> Table:
    """In our own units, and without the properties that are at their defaults."""
    table, defaults = _variant("law", material.law, LAWS), Properties()
    if material.closure:
        table["closure"] = _variant("kind", material.closure, CLOSURES)
    for key, value in _plain(material.properties).items():
        if not key.endswith("_unit") and (
            key == "scatter" or getattr(material.properties, key) != getattr(defaults, key)
        ):
            table[key] = value
    return table


def method_table(method: Method) -> Table:
    return dict(_plain(method))


def part_table(part: Part, material_name: str) -> Table:
    geometry = _variant("kind", part.geometry, GEOMETRIES)
    return {"material": material_name, "geometry": geometry, **_plain(part.spec), "alarms": _plain(part.alarms)}


def library_entries(name: str | None = None) -> list[Table]:
    """What `materials --json` prints: every built-in material, or the one named."""
    if name is not None and (name := name.strip().lower()) not in LIBRARY:
        raise NotFound(f"{quoted(name)} is not in the library. {suggestion(name, LIBRARY)}")
    return [
        {
            "name": key,
            "description": entry.what,
            "source": entry.source,
            "range_of_use": entry.use,
            "scatter": library_material(key).properties.scatter.rate,
            "scatter_source": entry.scatter,
            "table": material_table(library_material(key)),
        }
        for key, entry in LIBRARY.items()
        if name in (None, key)
    ]
