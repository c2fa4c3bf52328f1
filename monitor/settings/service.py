"""The config's sections that concern the service, not the parts."""

from ipaddress import ip_network
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from crackwatch.monitor.errors import InputError
from crackwatch.monitor.times import zone_named

Port = Annotated[int, Meta(ge=1, le=65535)]
Text = Annotated[str, Meta(min_length=1)]


class Mqtt(Struct, frozen=True):
    host: Text = "localhost"
    port: Port = 1883
    prefix: Text = "crackwatch"
    client_id: Text = "crackwatch"
    protocol: Literal["auto", "5", "3.1.1", 5] = "auto"
    keepalive_s: Annotated[int, Meta(ge=2, le=65535)] = 30
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    tls: bool = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    own_topics: bool = True
    """False for a broker that allows only a gateway's topics."""
    enabled: bool = True
    """False for a plant with no broker, whose records come from sheets and forms."""

    def __post_init__(self) -> None:
        if set(self.prefix) & set("+#\0") or self.prefix.endswith("/"):
            raise ValueError("prefix cannot hold + or #, or end in /")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


class Database(Struct, frozen=True):
    url: Text = "sqlite:///crackwatch.db"
    password_file: str | None = None
    password_env: str | None = None
    keep_estimates_days: Annotated[float, Meta(gt=0)] = 365.0
    keep_samples_days: Annotated[float, Meta(ge=0)] = 3.0
    keep_everything: bool = False
    compact_upgraded: bool = False
    """Whether load events that format 0001 stored may be folded too."""
    timeout_s: Annotated[float, Meta(ge=1, le=3600)] = 20.0
    """For each call of the service to PostgreSQL."""
    takeover_after_s: Annotated[float, Meta(ge=8)] = 30.0
    """A standby takes over from an owner that has shown no life for so long."""


class Http(Struct, frozen=True):
    enabled: bool = True
    host: Text = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8080
    token_file: str | None = None
    token_env: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    own_topics: bool = True
    """Has no effect. Released configs may hold it."""
    session_hours: Annotated[float, Meta(gt=0, le=8760)] = 12.0
    proxy_header: Text | None = None
    proxy_addresses: tuple[str, ...] = ()
    proxy_role: Literal["viewer", "operator", "engineer"] | None = None
    """For a name from the proxy that is no user. None refuses it."""
    time_zone: Text = "UTC"
    """The plant's: of the pages, of a shutdown's dates, and of imported sheets."""

    def __post_init__(self) -> None:
        try:
            zone_named(self.time_zone)
        except InputError:
            raise ValueError("time_zone must name a zone, such as Europe/Berlin or UTC") from None
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.proxy_header and not self.proxy_addresses:
            raise ValueError('proxy_header needs proxy_addresses, such as ["127.0.0.1"]')
        for address in self.proxy_addresses:
            ip_network(address, strict=False)


class Notify(Struct, frozen=True):
    urls: tuple[str, ...] = ()
    urls_file: str | None = None
    remind_after_s: Annotated[float, Meta(ge=0)] = 4 * 3600.0
    timeout_s: Annotated[float, Meta(gt=0, le=600)] = 30.0
    trouble_after_s: Annotated[float, Meta(ge=0)] = 15.0
    heartbeat_url: Text | None = None
    heartbeat_s: Annotated[float, Meta(ge=1)] = 60.0

    def __post_init__(self) -> None:
        if self.heartbeat_url and not self.heartbeat_url.lower().startswith(("http://", "https://")):
            raise ValueError("heartbeat_url must begin with http:// or https://")


class Limits(Struct, frozen=True):
    components: Annotated[int, Meta(ge=1)] = 200_000


class Value(Struct, frozen=True):
    """Where a gateway keeps one field, and how to convert it: (value·scale + offset) in `unit`."""

    path: Text | None = None
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    default: float | None = None


class Input(Struct, frozen=True):
    topic: Text
    kind: Literal["crack", "load", "stress", "inspection", "repair"]
    format: Literal["json", "senml", "csijson", "sparkplug", "influx", "keyed", "opcua", "text"] = "json"
    each: Text | None = None
    where: Text | None = None
    component: Text | None = None
    component_level: Annotated[int, Meta(ge=1)] | None = None
    component_path: Text | None = None
    component_pattern: Text | None = None
    names: dict[str, str] = field(default_factory=dict)
    values: dict[str, Value] = field(default_factory=dict)
    time: Text | None = None
    time_format: Text = "auto"
    time_zone: Text = "UTC"
    quality: Text | None = None
    good: tuple[str | int | bool, ...] = ()
    decimal: Literal[".", ","] | None = None
    rebirth: bool = False

    def __post_init__(self) -> None:
        if [self.component, self.component_level, self.component_path].count(None) != 2:
            raise ValueError("give one of component, component_level and component_path")
        if self.rebirth and self.format != "sparkplug":
            raise ValueError('rebirth needs format = "sparkplug"')
        if self.good and not self.quality:
            raise ValueError("good needs quality, the path to the flag")
        levels = self.topic.split("/")
        if "#" in levels[:-1] or any(len(level) > 1 and set(level) & set("+#") for level in levels):
            raise ValueError("in topic, + and # must be whole levels, and # the last")
