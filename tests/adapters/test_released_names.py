"""A program that was written against a release keeps working. Names may be added, never taken away."""

import json
import tomllib
from unittest.mock import Mock

import pytest

import crackwatch
from crackwatch.adapters.cli import cli
from crackwatch.adapters.gateways import Router
from crackwatch.adapters.web.app import create_app
from crackwatch.monitor.settings import read_settings
from tests.fixtures.release import surface
from tests.support import release
from tests.support.inline import command
from tests.support.upgraded import Upgraded

PINNED = {
    number: json.loads((folder / "surface.json").read_text())
    for number, folder in (("0001", release.FOLDER), ("0002", release.FOLDER_0002))
}
each_release = pytest.mark.parametrize("number", PINNED)


def each(section):
    return [(number, name) for number, pinned in PINNED.items() for name in pinned[section]]


def lost(released, now):
    return {name: missing for name, keys in released.items() if (missing := set(keys) - set(now[name]))}


@each_release
def test_commands_keep_their_flags_and_arguments(number):
    now = surface.commands(cli)
    for name, released in PINNED[number]["commands"].items():
        assert set(released["flags"]) <= set(now[name]["flags"]), name
        if "choices" in released:
            assert set(released["choices"]) <= set(now[name]["choices"]), name
            assert set(now[name]["required"]) <= set(released["required"]), name
        arguments = now[name]["arguments"]
        assert len(arguments) >= len(released["arguments"]), name
        for (required, count), (was_required, was_count) in zip(arguments, released["arguments"], strict=False):
            assert required <= was_required and count in (was_count, -1), name
        assert not any(required for required, _ in arguments[len(released["arguments"]) :]), name


@each_release
def test_routes_keep_their_parameters_and_topics_stay_subscribed(number):
    assert lost(PINNED[number]["routes"], surface.routes(create_app(Mock()))) == {}
    assert set(PINNED[number]["topics"]) <= set(Router(read_settings(tomllib.loads(release.PARTS))).filters)


@pytest.mark.parametrize(("number", "name"), each("python"))
def test_python_names_keep_their_parameters_and_defaults(number, name):
    released, now = PINNED[number]["python"][name], surface.parameters(getattr(crackwatch, name))
    assert name in crackwatch.__all__ and set(released["names"]) <= set(now["names"])
    assert now["call"][: len(released["call"])] == released["call"]
    assert all(default is not None for _, default in now["call"][len(released["call"]) :])


def test_commands_keep_their_json_keys(tmp_path):
    release.install(f"sqlite:///{tmp_path}/crackwatch.db")
    (config := tmp_path / "plant.toml").write_text(release.PARTS)
    now = surface.json_keys(lambda *arguments: command(config, "--json", *arguments)[0], tmp_path)
    assert lost(PINNED["0001"]["json"], now) == {}


def test_routes_and_commands_keep_the_keys_of_format_0002(tmp_path, monkeypatch):
    site, pinned = Upgraded(tmp_path, f"sqlite:///{tmp_path}/plant.db", monkeypatch), PINNED["0002"]
    with site.served() as request:
        waiting = surface.printed_keys(request("/api/rebuilds")[1])
        site.hear()
        assert lost(pinned["answers"], surface.answer_keys(request) | {"/api/rebuilds": waiting}) == {}
        assert surface.pages(request).items() >= pinned["pages"].items()

    def printed(*arguments):
        return command(site.config, "--json", *arguments)[0]

    now = surface.json_keys(printed, tmp_path) | surface.json_keys_of_0002(printed, tmp_path)
    assert lost(pinned["json"], now) == {}
    assert set(pinned["materials"]) <= {entry["name"] for entry in site.ask("materials")}
    site.database.engine.dispose()


def is_known(table, key):
    """A key that is known is refused for its value, not for its name."""
    config = tomllib.loads(release.PARTS)
    part, material = config["templates"]["panel"], config["materials"]["al-2024-t3"]
    group, _, kind = table.partition(":")
    odd = {key: {"odd": 1} if key == "values" else [[]]}
    if group == "law":
        config["materials"]["al-2024-t3"] = {"law": kind, **odd}
    elif group == "models":
        material["models"] = {kind: odd} if kind else odd
    elif kind:
        (part if group == "geometry" else material)[group] = {"kind": kind, **odd}
    elif table == "value":
        config["inputs"][0]["values"] = {"crack_mm": odd}
    else:
        inner = {"part": part, "material": material, "input": config["inputs"][0], "scatter": material["scatter"]}
        outer = dict.fromkeys(("load", "samples", "peak", "uncertainty"), part) | {"retardation": material}
        (inner.get(table) or outer.get(table, config).setdefault(table, {})).update(odd)
    with pytest.raises(crackwatch.InputError) as refusal:
        read_settings(config)
    return not any(words in str(refusal.value) for words in (f"{key} is not a known key", "which is not known"))


@pytest.mark.parametrize(("number", "table"), each("config"))
def test_the_config_keeps_its_keys(number, table):
    assert [key for key in [*PINNED[number]["config"][table], "made_up"] if not is_known(table, key)] == ["made_up"]
