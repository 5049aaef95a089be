"""The manual names all that the service has."""

import re
from pathlib import Path

from starlette.routing import Mount, WebSocketRoute
from typer.main import get_command

from tests.api.rig import route_table
from voltwatch.api.access import role_of
from voltwatch.cli.main import build
from voltwatch.model.settings import FeederSettings

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def test_the_table_of_routes_is_the_route_table():
    served = {
        (method, route.path, role_of(route) or "")
        for route in route_table()
        if not isinstance(route, Mount) and route.path not in ("/docs", "/openapi.json")
        for method in ({"WebSocket"} if isinstance(route, WebSocketRoute) else route.methods - {"HEAD"})
    }
    assert set(re.findall(r"^\| `(\w+) (/\S*)` \| ?(\w*) \|", page("api.md"), re.MULTILINE)) == served


def test_every_metric_is_explained(api):
    names = re.findall(r"^# TYPE voltwatch_(\w+)", api.client.get("/metrics").text, re.MULTILINE)
    assert len(names) > 20
    manual = page("api.md") + page("notifications.md")
    assert [name for name in names if not re.search(rf"[`_]{name}[`{{]", manual)] == []


def test_every_setting_is_explained_and_each_flag_has_its_variable():
    commands, manual = get_command(build(("serve", "worker"))).commands, page("settings.md")
    for option in (*commands["serve"].params, *commands["worker"].params):
        (flag,) = option.opts
        assert f"`{flag}`" in manual
        assert option.envvar == f"VOLTWATCH_{flag[2:].upper().replace('-', '_')}"
    assert [name for name in FeederSettings.model_fields if f"`{name}`" not in manual] == []
