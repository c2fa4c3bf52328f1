"""Users, roles, sessions, tokens, the proxy's header and HTTPS."""

import http.client
import json
import re
import ssl
import subprocess
from base64 import b64encode
from unittest.mock import Mock
from urllib.parse import urlencode

import pytest
from fastapi import HTTPException

from crackwatch.adapters.web import access, pages, pages_plans, pages_record
from crackwatch.adapters.web.app import create_app
from tests.support.inline import ask, command
from tests.support.plant import crackwatch
from tests.support.servers import listens, need, wait_for

ROLES = ["viewer", "operator", "engineer"]
PASSWORD = "a long pass phrase"
NEEDS = {
    "operator": {
        "POST /api/alarms/{id}/ack",
        "POST /api/alarms/{id}/shelve",
        "POST /api/components/{name}/inspection",
        "POST /api/components/{name}/repair",
        "POST /api/components/{name}/proof",
        "POST /api/components/{name}/failure",
    },
    "engineer": {"GET /api/users", "GET /users"},
}
"""Any other GET needs a viewer, and any other method an engineer."""


def request(plant, method, path, body=None, headers=None, context=None, source="127.0.0.1"):
    """The status, the headers and the text. It follows no redirect."""
    place = {"host": "127.0.0.1", "port": plant.http_port, "source_address": (source, 0), "timeout": 20}
    connection = (
        http.client.HTTPSConnection(**place, context=context) if context else http.client.HTTPConnection(**place)
    )
    kind = {"Content-Type": "application/x-www-form-urlencoded" if isinstance(body, str) else "application/json"}
    connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, kind | (headers or {}))
    response = connection.getresponse()
    return response.status, response.headers, response.read().decode(errors="replace")


def log_in(plant, name, password=PASSWORD, **options):
    return request(
        plant, "POST", "/login", urlencode({"username": name, "password": password, "next": "/alarms"}), **options
    )


def cookie_of(answer):
    return {"Cookie": answer[1]["Set-Cookie"].split(";")[0]}


def add_user(plant, name, role):
    crackwatch("users", "add", name, "--role", role, "-c", plant.config, input=PASSWORD + "\n")


def started(plant, **options):
    plant.start(**options)
    plant.publish("panel-1/inspection", {"crack_mm": 40})
    wait_for(lambda: plant.alarms() and listens(plant.http_port))
    return plant.alarms()[0]["id"]


def test_every_route_against_every_role(any_plant):
    plant, tokens = any_plant, {}
    started(plant)
    assert request(plant, "GET", "/api/users")[0] == 200  # with no users, loopback is open
    for role in ROLES:
        ask(plant.config, "users", "add", role, "--role", role, "--no-password")
        tokens[role] = {"Authorization": "Bearer " + ask(plant.config, "users", "token", role)["token"]}
    routes = [f"{m.upper()} {path}" for path, methods in create_app(Mock()).openapi()["paths"].items() for m in methods]
    routes += [
        f"{method} {route.path}"
        for route in (*pages.router.routes, *pages_plans.router.routes, *pages_record.router.routes)
        for method in route.methods
    ]
    assert len(routes) > 30 and set().union(*NEEDS.values()) <= set(routes)
    for route in sorted({*routes, "GET /openapi.json", "GET /static/live.js"} - {"GET /healthz"}):
        method, path = route.split()
        usual = "viewer" if method == "GET" else "engineer"
        needed = next((role for role, own in NEEDS.items() if route in own), usual)
        asked = method, re.sub(r"\{\w+\}", "nothing", path), None if method == "GET" else {}
        for stranger in ({}, {"Authorization": "Bearer wrong"}, {"Cookie": f"{access.COOKIE}=wrong"}):
            status, headers, _ = request(plant, *asked, stranger)
            assert status == 401 or (status == 303 and headers["Location"].startswith("/login")), route
        for role in ROLES:
            allowed = (200, 400, 404) if ROLES.index(role) >= ROLES.index(needed) else (403,)
            assert request(plant, *asked, tokens[role])[0] in allowed, (route, role)
    assert request(plant, "GET", "/healthz")[0] == 200

    ask(plant.config, "users", "edit", "viewer", "--role", "engineer")
    ask(plant.config, "users", "token", "operator", "--revoke")
    ask(plant.config, "users", "remove", "engineer")
    assert [request(plant, "GET", "/api/users", None, tokens[role])[0] for role in ROLES] == [200, 401, 401]


def test_a_session_names_its_user_in_the_trail_and_ends(plant):
    add_user(plant, "Ann", "operator")
    alarm = started(plant, env={"CRACKWATCH_HTTP_TOKEN": "abc"})
    assert log_in(plant, "ann", "wrong")[0] == log_in(plant, "nobody")[0] == 401
    answer = log_in(plant, "ANN")
    assert (answer[0], answer[1]["Location"]) == (303, "/alarms") and "HttpOnly" in answer[1]["Set-Cookie"]
    cookie, ack = cookie_of(answer), f"/api/alarms/{alarm}/ack"
    assert request(plant, "POST", ack, {}, cookie | {"Sec-Fetch-Site": "cross-site"})[0] == 403
    assert request(plant, "POST", ack, {"by": "somebody else"}, cookie)[0] == 200
    assert ask(plant.config, "alarms", "--audit")[-1]["by"] == "ann"
    assert request(plant, "GET", "/login?next=//other.example", None, cookie)[1]["Location"] == "/"
    for header in ("Bearer abc", "Basic " + b64encode(f"ann:{PASSWORD}".encode()).decode()):
        assert request(plant, "GET", "/api/alarms", None, {"Authorization": header})[0] == 200
    stored = b"".join(file.read_bytes() for file in plant.folder.glob("plant.db*"))
    assert b"$argon2id$" in stored and PASSWORD.encode() not in stored and cookie["Cookie"][-30:].encode() not in stored
    request(plant, "POST", "/logout", "", cookie)
    assert request(plant, "GET", "/api/alarms", None, cookie)[0] == 401

    cookie = cookie_of(log_in(plant, "ann"))
    made = json.loads(crackwatch("users", "edit", "ann", "--password", "--json", "-c", plant.config, input="").stdout)
    assert (
        request(plant, "GET", "/api/alarms", None, cookie)[0] == 401
        and log_in(plant, "ann", made["password"])[0] == 303
    )
    assert [log_in(plant, "ann", "wrong")[0] for _ in range(6)] == [401] * 5 + [429]
    assert log_in(plant, "ann", made["password"])[0] == 429


def test_guesses_are_limited_by_name_and_by_address_for_a_while():
    guesses = access.Guesses()
    for second in range(5):
        guesses.count("ann", f"10.0.0.{second}", second)
    with pytest.raises(HTTPException, match="429"):
        guesses.count("ann", "10.0.0.9", 299)
    guesses.count("ann", "10.0.0.9", 301)
    for number in range(50):
        guesses.count(f"name-{number}", "10.0.1.1", 400)
    with pytest.raises(HTTPException, match="429"):
        guesses.count("bob", "10.0.1.1", 401)


def test_https_with_a_session_that_expires_and_a_header_that_counts_only_from_the_proxy(plant):
    files = ["-keyout", plant.folder / "key.pem", "-out", plant.folder / "cert.pem"]
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([need("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *files, *subject], check=True)
    plant.configure(http='cert_file = "key.pem"')
    assert "http.cert_file" in command(plant.config, "check", status=2)[1]
    proxy = 'proxy_header = "Remote-User"\nproxy_addresses = ["127.0.0.2"]'
    plant.configure(http=f'cert_file = "cert.pem"\nkey_file = "key.pem"\nsession_hours = 0.0006\n{proxy}')
    add_user(plant, "ann", "viewer")
    started(plant)
    tls = {"context": ssl.create_default_context(cafile=plant.folder / "cert.pem")}

    def status(headers, path="/api/alarms", **options):
        return request(plant, "GET", path, None, headers, **tls, **options)[0]

    answer = log_in(plant, "ann", **tls)
    assert "Secure" in answer[1]["Set-Cookie"] and status(cookie_of(answer)) == 200
    assert status({"Remote-User": "ann", "X-Forwarded-For": "127.0.0.2"}) == 401
    assert [status({"Remote-User": name}, source="127.0.0.2") for name in ("Ann", "bob", "")] == [200, 403, 401]
    assert status({"Remote-User": "ann"}, "/api/users", source="127.0.0.2") == 403
    wait_for(lambda: status(cookie_of(answer)) == 401)


def test_an_open_address_is_closed_when_its_last_user_goes():
    from crackwatch.monitor.settings.service import Http

    assert access.Access(Http(), Mock(), None).is_open and not access.Access(Http(host="0.0.0.0"), Mock(), None).is_open
