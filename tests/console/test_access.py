import asyncio
import socket
import stat

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from myomap_edge.console import access
from myomap_edge.errors import MyomapError

TOKEN = "0123456789abcdef"


def statuses(requests, host="127.0.0.1", token=None):
    """The guard believes that it serves `host`. The socket is on loopback all the same."""

    async def answer(_):
        return web.Response()

    async def ask():
        app = web.Application(middlewares=[access.guard(host, token)])
        app.router.add_route("*", "/{path:.*}", answer)
        server = TestServer(app, host="127.0.0.1")
        async with TestClient(server) as client:
            return [(await client.post(path, headers=headers)).status for path, headers in requests]

    return asyncio.run(ask())


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "[::1]:9000"}, 200),
        ({"Host": "[::1]"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Host": "127.0.0.1.other.example:80"}, 403),
        ({"Host": "localhost:80@other.example"}, 403),
        ({"Host": "192.0.2.9"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9001"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_only_this_machines_own_page_is_answered(headers, status):
    assert statuses([("/api/stop", headers)]) == [status]


def test_another_site_may_link_to_the_page():
    assert statuses([("/", {"Sec-Fetch-Site": "cross-site"})]) == [200]


def test_a_token_is_needed_until_the_link_has_left_it_in_a_cookie():
    paths = ["/", "/?token=wrong", "/?token=", "/?token=é", "/api/state"]
    paths += [f"/?token={TOKEN}", "/api/state", "/?token=wrong"]
    requests = [(path, {"Host": "192.0.2.1:8354"}) for path in paths]
    assert statuses(requests, "192.0.2.1", TOKEN) == [403] * 5 + [200, 200, 403]


def test_the_right_token_does_not_excuse_a_foreign_host_or_origin():
    own = {"Host": f"{socket.gethostname()}.local"}
    headers = [own, {"Host": "other.example"}, own | {"Origin": "http://other.example"}]
    requests = [(f"/?token={TOKEN}", h) for h in headers]
    assert statuses(requests, "0.0.0.0", TOKEN) == [200, 403, 403]


def test_the_token_is_private_and_outlasts_a_restart(tmp_path):
    assert access.token_for("localhost", tmp_path) is access.token_for("::1", tmp_path) is None
    token = access.token_for("0.0.0.0", tmp_path)
    assert (
        access.token_for("192.0.2.1", tmp_path) == token != access.token_for("::", tmp_path / "b")
    )
    assert stat.S_IMODE((tmp_path / access.TOKEN_FILE).stat().st_mode) == 0o600
    assert access.link("2001:db8::1", 80, token) == f"http://[2001:db8::1]:80/?token={token}"


@pytest.mark.parametrize("content", [b"", b"short\n", b"\xff" * 20, b"with spaces in the token"])
def test_a_damaged_token_file_never_opens_the_page(tmp_path, content):
    (tmp_path / access.TOKEN_FILE).write_bytes(content)
    with pytest.raises(MyomapError, match="Delete it"):
        access.token_for("0.0.0.0", tmp_path)
