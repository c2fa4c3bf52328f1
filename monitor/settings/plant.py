"""The whole config."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo
from fnmatch import fnmatchcase
from typing import Any

import msgspec

from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.settings.material import Material, read_material
from crackwatch.monitor.settings.methods import Method, spelled
from crackwatch.monitor.settings.part import AlarmRules, Part, read_part
from crackwatch.monitor.settings.service import Database, Http, Input, Limits, Mqtt, Notify, Value
from crackwatch.monitor.settings.tables import MissingKey, Table, check_keys, convert, keys, normalised
from crackwatch.monitor.times import zone_named

MAX_NAME = 128
PROBE = "_probe"
"""The name under which the service sends itself a message, to prove its subscriptions."""
_SECTIONS = ["mqtt", "database", "http", "notify", "limits", "alarms"]
_NAMED = ["materials", "methods", "templates", "components"]
_WAYS_TO_LOAD = [
    {"stress_range_mpa"},
    {"force_range_kn"},
    {"weibull_shape", "weibull_scale_mpa"},
    {"ranges_mpa", "counts"},
]
"""A part that gives one of these takes none of the others from its template."""
_NOT_IN_NAMES = re.compile(r"[/+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]")


def check_name(name: str) -> None:
    if not 0 < len(name) <= MAX_NAME or _NOT_IN_NAMES.search(name) or name in (PROBE, ".", ".."):
        raise InputError(
            f"{quoted(name)} cannot name a component. A name is one topic level of 1 to {MAX_NAME} "
            "characters, with no /, +, # or control character."
        )


@dataclass(frozen=True)
class Written:
    """The config's own tables, for the register to lay its keys over."""

    components: Table = field(default_factory=dict)
    templates: dict[str, Table] = field(default_factory=dict)
    patterns: tuple[tuple[str, str], ...] = ()
    alarms: Table = field(default_factory=dict)
    read: dict[str, Part] = field(default_factory=dict, compare=False, repr=False)
    """The parts that were read with the register's keys, by their tables."""


@dataclass(frozen=True)
class Settings:
    mqtt: Mqtt = field(default_factory=Mqtt)
    database: Database = field(default_factory=Database)
    http: Http = field(default_factory=Http)
    notify: Notify = field(default_factory=Notify)
    limits: Limits = field(default_factory=Limits)
    inputs: tuple[Input, ...] = ()
    materials: dict[str, Material] = field(default_factory=dict)
    templates: dict[str, Part] = field(default_factory=dict)
    components: dict[str, Part] = field(default_factory=dict)
    patterns: tuple[tuple[str, Part], ...] = ()
    incomplete: dict[str, str] = field(default_factory=dict)
    """Templates that only lend keys to components, with what they lack."""
    written: Written = field(default_factory=Written)
    unwatched: dict[str, str] = field(default_factory=dict)
    """Parts that the register keeps out, with the cause."""
    methods: dict[str, Method] = field(default_factory=dict)

    @property
    def zone(self) -> tzinfo:
        """The plant's, in which people read and type times."""
        return zone_named(self.http.time_zone)

    def enrolled(self, name: str) -> Part | None:
        """The part of a component that the service would accept under this name."""
        if name in self.unwatched:
            return None
        if part := self.components.get(name):
            return part
        return next((part for pattern, part in self.patterns if fnmatchcase(name, pattern)), None)

    def _own(self, name: str, table: Table) -> Table:
        matched = next(({"template": base} for glob, base in self.written.patterns if fnmatchcase(name, glob)), {})
        return _inherit(_own_keys(self.written.components.get(name, matched), name), _own_keys(table, name), name)

    def given(self, name: str, table: Table) -> Table:
        """All that was written for the part of `with_keys`, its template's keys too."""
        own = self._own(name, table)
        merged = _inherit(self.written.templates.get(own.get("template", ""), {}), own, name)
        inner = {key: normalised(value, name) for key, value in merged.items() if isinstance(value, dict)}
        return merged | inner | {"alarms": self.written.alarms | inner.get("alarms", {})}

    def with_keys(self, name: str, table: Table) -> Part:
        """The part with these keys laid over what the config says of the name, or its template does."""
        written, where, own = self.written, name, self._own(name, table)
        if (part := written.read.get(text := repr(own))) is None:
            if len(written.read) > self.limits.components:
                written.read.clear()
            part = written.read[text] = _read_component(
                own, written.templates, self.materials, self.methods, written.alarms, where
            )
        return part

    def part(self, name: str) -> Part:
        """By a component's name or a template's."""
        if name in self.unwatched:
            raise InputError(f"{quoted(name)} is not watched: {self.unwatched[name]}")
        if part := self.components.get(name) or self.templates.get(name) or self.enrolled(name):
            return part
        if name in self.incomplete:
            raise InputError(self.incomplete[name])
        known = [*self.templates, *self.components]
        raise InputError(f"{quoted(name)} is no component or template in the config. {suggestion(name, known)}")


def _named(table: Table, section: str) -> Table:
    entries = table.get(section, {})
    if not isinstance(entries, dict):
        raise InputError(f"{section} must hold named tables. Write [{section}.NAME].")
    return entries


def _own_keys(table: Any, where: str) -> Table:
    """Normalised, and with alarm limits that stand loose moved under `alarms`."""
    own = normalised(table, where)
    if loose := {key: own.pop(key) for key in keys(AlarmRules) if key in own}:
        own["alarms"] = normalised(own.get("alarms", {}), f"{where}.alarms") | loose
    return own


def _inherit(template: Table, own: Table, where: str) -> Table:
    """Inner tables merge key by key, unless the component gives another kind of geometry."""
    merged = template | own
    for key in template.keys() & own.keys():
        if isinstance(template[key], dict) and isinstance(own[key], dict):
            base, over = normalised(template[key], where), normalised(own[key], where)
            if any(not over.keys().isdisjoint(way) for way in _WAYS_TO_LOAD):
                others = [way for way in _WAYS_TO_LOAD if over.keys().isdisjoint(way)]
                base = {name: value for name, value in base.items() if not any(name in way for way in others)}
            if over.get("kind", base.get("kind")) == base.get("kind"):
                merged[key] = base | over
    return merged


def _read_input(table: Any, where: str) -> Input:
    table = normalised(table, where)
    values = table.get("values", {})
    if isinstance(values, dict):
        table["values"] = {
            key.lower(): msgspec.to_builtins(
                convert({"path": value} if isinstance(value, str) else value, Value, f"{where}.values.{key}")
            )
            for key, value in values.items()
        }
    return convert(table, Input, where)


def read_settings(document: Table) -> Settings:
    table = normalised(document, "the config")
    check_keys(table, [*_SECTIONS, *_NAMED, "inputs"], "")
    rules = normalised(table.get("alarms", {}), "alarms")
    convert(rules, AlarmRules, "alarms")
    materials = {name: read_material(t, f"materials.{name}") for name, t in _named(table, "materials").items()}

    methods = {spelled(name): convert(t, Method, f"methods.{name}") for name, t in _named(table, "methods").items()}
    bases = {name: _own_keys(t, f"templates.{name}") for name, t in _named(table, "templates").items()}
    templates, incomplete = {}, {}
    patterns: list[tuple[str, str]] = []
    for name, base in bases.items():
        match = base.pop("match", [])
        globs = [match] if isinstance(match, str) else match
        if not isinstance(globs, list) or not all(isinstance(glob, str) for glob in globs):
            raise InputError(f'templates.{name}.match must be a pattern such as "panel-*", or a list of them.')
        if "template" in base:
            raise InputError(f"templates.{name}.template: a template cannot have a template. Repeat its keys.")
        try:
            templates[name] = read_part(base, materials, rules, f"templates.{name}", False, methods)
        except MissingKey as error:
            if globs:
                raise
            incomplete[name] = str(error)
        patterns += [(glob, name) for glob in globs]

    components = _read_components(_named(table, "components"), bases, materials, methods, rules)
    if not components and not templates:
        raise InputError(next(iter(incomplete.values()), "components is missing. Add a component or a template."))
    inputs = table.get("inputs", [])
    if not isinstance(inputs, list):
        raise InputError("inputs must be a list of tables. Write [[inputs]], with two brackets.")
    return Settings(
        convert(table.get("mqtt", {}), Mqtt, "mqtt"),
        convert(table.get("database", {}), Database, "database"),
        convert(table.get("http", {}), Http, "http"),
        convert(table.get("notify", {}), Notify, "notify"),
        convert(table.get("limits", {}), Limits, "limits"),
        tuple(_read_input(entry, f"inputs[{i}]") for i, entry in enumerate(inputs, 1)),
        *(materials, templates, components, tuple((glob, templates[name]) for glob, name in patterns), incomplete),
        Written(_named(table, "components"), bases, tuple(patterns), rules),
        methods=methods,
    )


def _read_components(
    tables: Table, bases: dict[str, Table], materials: dict[str, Material], methods: dict[str, Method], rules: Table
) -> dict[str, Part]:
    components: dict[str, Part] = {}
    shared: dict[str, Part] = {}
    for name, table in tables.items():
        check_name(name)
        if (text := repr(table)) not in shared:
            where = f"components.{name}"
            shared[text] = _read_component(_own_keys(table, where), bases, materials, methods, rules, where)
        components[name] = shared[text]
    return components


def _read_component(
    own: Table,
    bases: dict[str, Table],
    materials: dict[str, Material],
    methods: dict[str, Method],
    rules: Table,
    where: str,
) -> Part:
    if (base := own.pop("template", None)) is None:
        return read_part(own, materials, rules, where, False, methods)
    if not isinstance(base, str) or base not in bases:
        hint = suggestion(str(base), bases)
        raise InputError(f"{where}.template is {quoted(base)}, which is not under [templates]. {hint}")
    merged, its_kind = _inherit(bases[base], own, where), _kind(bases[base], where)
    if its_kind in (None, kind := _kind(merged, where)):
        return read_part(merged, materials, rules, where, False, methods)
    for table, pressure in (("load", "pressure_range_mpa"), ("peak", "pressure_mpa")):
        # The stress on an axial flaw is the pressure's own, so another geometry's stress is not added to it.
        if kind == "pipe_axial" and pressure in (given := normalised(own.get(table, {}), f"{where}.{table}")):
            merged[table] = {
                k: v for k, v in normalised(merged[table], where).items() if not k.endswith("_mpa")
            } | given
    borrows = _loads(merged, where) != _loads(own, where)
    return read_part(merged, materials, rules, where, borrows, methods)


def _kind(table: Table, where: str) -> str | None:
    geometry = table.get("geometry")
    kind = normalised(geometry, where).get("kind") if isinstance(geometry, dict) else geometry
    return None if kind is None else str(kind).strip().lower()


def _loads(table: Table, where: str) -> set[str]:
    """The keys that say how high a part's stresses are."""
    inner = (f"{name}.{key}" for name in ("load", "peak") for key in normalised(table.get(name, {}), f"{where}.{name}"))
    return {key for key in (*inner, *table) if key.endswith(("_mpa", "_kn", "_knm", "ratio"))}
