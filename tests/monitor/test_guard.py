import json
import socket
import sys

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from streamscdt import StreamSCDTError
from streamscdt.monitor.address import access_for, split
from streamscdt.monitor.server import serve
from tests.monitor.rig import hums, served

TOKEN = "a-token-for-this-test"


def socket_url(rig):
    return rig.monitor.url.partition("?")[0].replace("http", "ws") + "api/live"


def test_it_listens_on_loopback_and_prints_where(model, capsys):
    with served(model) as rig:
        assert rig.monitor.url.startswith("http://127.0.0.1:")
        printed = capsys.readouterr()
        assert rig.monitor.url in printed.err
        assert printed.out == ""
        policy = rig.client.get("/").headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy


def test_another_site_can_neither_read_nor_change(rig):
    rig.push(hums([20]))
    port = rig.client.base_url.port
    for headers in [
        {"Host": f"other.example:{port}"},
        {"Host": f"localhost.other.example:{port}", "Origin": f"http://localhost.other.example:{port}"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ]:
        for path in ("/", "/api/model", "/static/main.js"):
            assert rig.client.get(path, headers=headers).status_code == 403, headers
        response = rig.client.post("/api/teach", json={"events": [1], "label": "a"}, headers=headers)
        assert response.status_code == 403
        assert "access-control-allow-origin" not in response.headers
    assert rig.client.post("/api/teach", content='{"events": [1], "label": "a"}').status_code == 415
    assert rig.stored() == {}


def test_its_own_page_a_tunnel_and_a_link_are_let_in(rig):
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000", "Sec-Fetch-Site": "same-origin"}
    assert rig.client.get("/api/model", headers=tunnel).status_code == 200
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert rig.client.get("/", headers=link).status_code == 200
    assert rig.client.get("/api/model", headers=link).status_code == 403


def test_the_websocket_checks_origin_and_host(rig):
    with connect(socket_url(rig), origin=rig.monitor.url.rstrip("/")) as own:
        own.send("{}")
        assert json.loads(own.recv())["stream"] is None
    with pytest.raises(InvalidStatus, match="403"), connect(socket_url(rig), origin="http://other.example"):
        pass
    with (
        socket.create_connection(("127.0.0.1", rig.client.base_url.port)) as ours,
        pytest.raises(InvalidStatus, match="403"),
        connect("ws://other.example/api/live", sock=ours, origin="http://other.example"),
    ):
        pass


def test_sizes_are_limited(rig):
    json_type = {"Content-Type": "application/json"}
    assert rig.client.post("/api/teach", content=b" " * 70_000, headers=json_type).status_code == 413
    assert (
        rig.client.post("/api/teach", content=iter([b" " * 35_000] * 2), headers=json_type).status_code == 413
    )
    with connect(socket_url(rig)) as live, pytest.raises(ConnectionClosed):
        live.send(" " * 70_000)
        live.recv()


def test_only_the_pages_own_files_are_served(rig):
    assert rig.client.get("/static/main.js").headers["content-type"].startswith("text/javascript")
    assert rig.client.get("/static/%2e%2e/server.py").status_code == 404


def test_a_token_guards_every_route(model, monkeypatch):
    monkeypatch.setenv("STREAMSCDT_TOKEN", TOKEN)
    with served(model) as rig:
        assert rig.monitor.url.endswith(f"/?token={TOKEN}")
        assert rig.client.get("/").status_code == 401
        rig.get("model", 401)
        rig.get("model", 401, token="wröng")
        rig.post("undo", 401)
        with pytest.raises(InvalidStatus), connect(socket_url(rig)):
            pass
        rig.get("model", token=TOKEN)
        assert rig.client.get("/api/model", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200


@pytest.mark.parametrize("ip", ["0.0.0.0", "192.0.2.7", "::"])
def test_any_other_address_gets_a_fresh_token(ip):
    access = access_for(ip, ip, 8000)  # decides only; binds nothing
    assert len(access.token) >= 32
    assert access.token != access_for(ip, ip, 8000).token
    assert access.url.endswith(f":8000/?token={access.token}")
    assert access.knows("192.0.2.7:8000")
    assert not access.knows("other.example:8000")


def test_loopback_needs_no_token_and_knows_no_other_address():
    access = access_for("::1", "::1", 8000)
    assert (access.token, access.url) == (None, "http://[::1]:8000/")
    assert [access.knows(host) for host in ("[::1]:8000", "LOCALHOST", "192.0.2.7", "")] == [1, 1, 0, 0]


def test_addresses():
    assert [split(text) for text in ("Box:80", ":80", "box", "[::1]:80")] == [
        ("box", 80),
        ("", 80),
        ("box", 0),
        ("::1", 80),
    ]
    assert [split(text) for text in ("box:http", "box:70000", "http://box", "a@box")] == [None] * 4


def test_mistakes_in_starting_are_explained(rig, monkeypatch):
    def error(address=None):
        with pytest.raises(StreamSCDTError) as raised, serve(rig.model, address):
            pass
        return str(raised.value)

    assert "HOST:PORT" in error("127.0.0.1:port")
    assert "Choose another --address" in error(f"127.0.0.1:{rig.client.base_url.port}")
    monkeypatch.setenv("STREAMSCDT_TOKEN", "short")
    assert "16 to 256" in error()
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "'serve' extra" in error()
