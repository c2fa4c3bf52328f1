"""Sends each message to the parser that its topic calls for."""

from collections import Counter
from typing import Any

from msgspec.structs import replace
from paho.mqtt.matcher import MQTTMatcher

from crackwatch.adapters.gateways import formats, line_protocol, opcua
from crackwatch.adapters.gateways.reading import Reading
from crackwatch.adapters.gateways.sparkplug import Sparkplug
from crackwatch.adapters.mqtt.filters import disjoint, overlap
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import clocks, messages
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.settings.plant import PROBE

SENSOR_TOPICS = ev.SENT_KINDS
COMMAND_TOPICS = ("ack", "shelve")


class Router:
    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.mqtt.prefix + "/"
        self.sparkplug = Sparkplug()
        by_filter: dict[str, list[Any]] = {}
        if settings.inputs:
            from crackwatch.adapters.gateways.mapping import Mapping

            for number, spec in enumerate(settings.inputs, 1):
                by_filter.setdefault(spec.topic, []).append(Mapping(spec, f"inputs[{number}]"))
        self._matcher, self._has_inputs = MQTTMatcher(), bool(by_filter)
        for topic_filter, mappings in by_filter.items():
            self._matcher[topic_filter] = mappings
        ours = [f"{self._prefix}+/{name}" for name in (*SENSOR_TOPICS, *COMMAND_TOPICS) if settings.mqtt.own_topics]
        self._wanted = [*ours, *by_filter]
        if not self._wanted:
            raise InputError("mqtt.own_topics is false, so at least one [[inputs]] entry is needed")
        self.filters = disjoint(self._wanted)
        """What to subscribe to."""
        self._widened = [f for f in self.filters if f not in self._wanted]
        self._clock = clocks.UnknownZone()

    def is_echo(self, topic: str) -> bool:
        """Whether we publish on this topic ourselves."""
        name, last = self.own(topic)
        return name == PROBE or bool(name and last in ("estimate", "")) or last.startswith("alarm/")

    def is_bycatch(self, topic: str) -> bool:
        """Whether the topic comes only because two filters were joined into a wider one."""
        widened = self._widened and any(overlap(f, topic) for f in self._widened)
        return bool(widened) and not any(overlap(f, topic) for f in self._wanted)

    def own(self, topic: str) -> tuple[str, str]:
        """The component and the last level, if the topic is under our prefix."""
        name, _, last = topic.removeprefix(self._prefix).partition("/")
        return (name, last) if topic.startswith(self._prefix) else ("", "")

    def parse(self, topic: str, payload: bytes, received: float) -> tuple[list[Event], list[str]]:
        """The events, and the causes for what was refused."""
        reading = self.read(topic, payload, received)
        return reading.events, reading.causes

    def read(self, topic: str, payload: bytes, received: float) -> Reading:
        """An [[inputs]] entry wins over our own format."""
        reading = Reading()
        if self._has_inputs and (mappings := [m for ms in self._matcher.iter_match(topic) for m in ms]):
            try:
                self._map(mappings, topic, payload, received, reading)
            except InputError as error:
                reading.causes.append(str(error))
        else:
            name, last = self.own(topic)
            if last not in SENSOR_TOPICS:
                hint = ". RabbitMQ needs mqtt.sparkplug = true to keep its dot" * topic.startswith("spBv1/0/")
                ours = f"{self._prefix}COMPONENT/{'|'.join(SENSOR_TOPICS)}"
                return Reading(causes=[f"the topic is neither {ours} nor under [[inputs]]{hint}"])
            kind = SENSOR_TOPICS[last]
            reading.events, reading.causes = messages.parse(name, kind, payload, received, reading.doubts)
        for i, e in enumerate(reading.events):
            if not e.timed or (count := e.run_hours if e.cycles is None else e.cycles) is None:
                continue
            if (time := self._clock.instant(e.component, e.time, count)) != e.time:
                reading.events[i] = replace(e, time=time)
                reading.doubts.append((e.component, f"{clocks.GOES_BACK}. Send the zone, or set time_zone"))
        return reading

    def _map(self, mappings: list[Any], topic: str, payload: bytes, received: float, reading: Reading) -> None:
        messages.check_size(payload)
        documents: dict[str, Any] = {}
        unmatched = []
        for mapping in mappings:
            if (form := mapping.spec.format) not in documents:
                rebirth = any(m.spec.rebirth for m in mappings)
                documents[form] = (
                    self.sparkplug.records(topic, payload, reading, rebirth, received)
                    if form == "sparkplug"
                    else _document(form, payload, received)
                )
            earlier = Counter(reading.events)  # what two entries both make of one message counts once
            for record in mapping.records(documents[form]):
                try:
                    event = mapping.event(topic, record, received, reading)
                except InputError as error:
                    reading.causes.append(f"{mapping.where}: {error}")
                    continue
                if event is None:
                    unmatched += [mapping] * (not mapping.spec.component_pattern)
                elif earlier and earlier[event] > 0:
                    earlier[event] -= 1
                else:
                    reading.events.append(event)
        if "sparkplug" in documents and reading.events:
            self.sparkplug.heard(topic, (e.component for e in reading.events))
        if unmatched and not reading.events and not reading.causes:
            paths = ", ".join(value.path for value in unmatched[0].spec.values.values() if value.path)
            reading.causes.append(f"{unmatched[0].where}: the payload has no value at {paths}")


def _document(form: str, payload: bytes, received: float) -> Any:
    if payload.startswith(b"\x1f\x8b"):
        payload = formats.unpacked(payload)
    if form in ("text", "influx"):
        return formats.text(payload) if form == "text" else line_protocol.records(formats.text(payload))
    if form == "json":
        return formats.json_or_text(payload)
    document = messages.decode(payload)
    if form == "senml":
        return formats.senml(document, received)
    return {"csijson": formats.csijson, "keyed": formats.keyed, "opcua": opcua.records}[form](document)
