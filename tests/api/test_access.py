import json
import re

import pytest
from starlette.routing import Mount, WebSocketRoute
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.api.rig import (
    bearer,
    problem,
    received,
    refused_handshake,
    route_table,
    server_sent_events,
    table,
    websocket,
)
from voltwatch.api import tokens
from voltwatch.api.tokens import Role, create_token
from voltwatch.cli.serve import keyring_for
from voltwatch.model.errors import InputError

OPEN = {"/", "/healthz", "/readyz", "/docs", "/openapi.json"}
FEEDER = "/v1/feeders/{feeder}"
SENDERS, READERS, OPERATORS = {"ingest", "admin"}, {"read", "operate", "admin"}, {"operate", "admin"}


def who_may(method, path):
    """Written apart from the routes. A new route that changes anything is for admins until it is put here."""
    if path.endswith(("/readings", "/history")):
        return SENDERS
    if method in ("GET", "WebSocket"):
        return READERS
    return OPERATORS if re.search("/(acknowledge|close|switching)", path) else {"admin"}


GUARDED = [
    (method, route.path)
    for route in route_table()
    if not isinstance(route, Mount) and route.path not in OPEN
    for method in (["WebSocket"] if isinstance(route, WebSocketRoute) else sorted(route.methods))
]


@pytest.fixture(autouse=True)
def _tokens_are_never_cached(monkeypatch):
    monkeypatch.setattr(tokens, "FRESH_FOR_S", -1.0)


def make_token(api, name, role):
    return api.call(create_token(api.store.tokens, name, Role(role)))


def status_of(api, method, path, token):
    url = re.sub(r"\{\w+\}", "x", path)
    if method != "WebSocket":
        with api.client.stream(method, url, headers=bearer(token)) as reply:
            return reply.status_code
    try:
        with websocket(api, url, bearer(token)):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def test_every_route_takes_exactly_the_roles_that_it_should(api):
    secrets = {role.value: make_token(api, f"the {role}", role) for role in Role}
    assert {("GET", "/metrics"), ("WebSocket", "/v1/events"), ("DELETE", FEEDER)} <= set(GUARDED)

    for method, path in GUARDED:
        assert status_of(api, method, path, None) == 401, (method, path)
        assert status_of(api, method, path, "vw_guess") == 401, (method, path)
        for role, secret in secrets.items():
            status = status_of(api, method, path, secret)
            if role in who_may(method, path):
                assert status not in (401, 403, 500), (method, path, role)
            else:
                assert status == 403, (method, path, role)


def test_only_the_probes_the_docs_and_the_consoles_files_are_open(api):
    make_token(api, "ann", "admin")

    assert {route.path for route in route_table() if isinstance(route, Mount)} == {"/console", "/docs"}
    for path in OPEN:
        assert api.client.get(path).status_code == 200, path
    assert api.client.head("/healthz").status_code == 200
    for path in (
        "/console/%2E%2E/api/tokens.py",
        "/docs/..%2Ftokens.py",
        "/docs/%2E%2E/v1/feeders",
        "/console/%00",
    ):
        problem(api.client.get(path), 404)
    unknown = api.client.get("/v1/anything")
    problem(unknown, 401)
    assert unknown.headers["www-authenticate"] == "Bearer"


def test_a_token_is_stored_only_as_a_hash_and_signs_what_it_changes(api):
    secret = make_token(api, "ann", "admin")

    assert secret[3:] not in json.dumps(api.call(api.store.tokens.all()))
    changed = api.client.put("/v1/feeders/north", headers=bearer(secret)).json()
    assert changed["settings_change"]["by"] == "ann"


def test_revoking_a_token_ends_its_streams_and_does_not_open_the_door(api):
    headers = bearer(make_token(api, "ann", "admin"))
    with (
        server_sent_events(api, headers=headers) as stream,
        websocket(api, "/v1/events", headers) as listener,
        websocket(api, "/v1/feeders/north/readings", headers) as sender,
    ):
        api.call(api.store.tokens.remove("ann"))
        api.publish(1)
        sender.send(json.dumps(table()))

        assert list(stream) == []
        assert received(sender)["status"] == 401
        for socket in (listener, sender):
            with pytest.raises(ConnectionClosed, match="1008"):
                received(socket)
    problem(api.client.get("/v1/feeders"), 401)


def test_a_damaged_token_record_lets_nobody_in(api):
    api.call(api.store.tokens.add("ann", '{"format": 2}'))
    problem(api.client.get("/v1/feeders"), 401)


def test_a_service_open_to_the_network_needs_a_token_even_when_redis_has_none(start_api):
    problem(start_api(always_required=True).client.get("/v1/feeders"), 401)


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_an_address_off_loopback_takes_a_token_and_never_goes_without(api, address):
    """The addresses are only named to the decision; nothing listens on them."""
    with pytest.raises(InputError, match="no token is configured"):
        api.call(keyring_for(address, api.store, None))
    assert not api.call(api.call(keyring_for("::1", api.store, None)).required())
    with_admin = api.call(keyring_for(address, api.store, "a-secret"))
    assert api.call(with_admin.caller(b"a-secret")) == tokens.FIRST_ADMIN

    api.call(create_token(api.store.tokens, "ann", Role.READ))
    with_stored = api.call(keyring_for(address, api.store, None))
    api.call(api.store.tokens.remove("ann"))
    assert api.call(with_stored.required())


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "voltwatch.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": "voltwatch.example@localhost"},
        {"Origin": "https://voltwatch.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
        {"X-Forwarded-For": "192.0.2.1"},
    ],
    ids=str,
)
def test_with_no_token_a_foreign_request_is_refused(api, headers):
    for path in ("/", "/metrics"):
        assert "VOLTWATCH_ADMIN_TOKEN" in problem(api.client.get(path, headers=headers), 403)
    problem(api.client.post("/v1/feeders/north/readings", json=table(), headers=headers), 403)
    if "Host" not in headers:
        problem(refused_handshake(api, "/v1/events", headers), 403)
    assert api.client.get("/v1/feeders").json()["items"] == []


def test_with_no_token_this_machines_own_page_is_served(api):
    for name in ("localhost", "127.0.0.1", "[::1]"):
        own = {"Host": f"{name}:{api.port}", "Origin": f"http://{name}:{api.port}"}
        assert api.client.put("/v1/feeders/north", headers=own).json()["settings_change"]["by"] == "local"


def test_with_a_token_a_proxy_can_stand_in_front(client):
    proxied = {"Host": "grid.example", "Origin": "https://grid.example", "X-Forwarded-For": "192.0.2.1"}
    assert client.get("/v1/feeders", headers=proxied).status_code == 200
