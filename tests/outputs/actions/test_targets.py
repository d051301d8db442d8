"""Each kind of target against the real thing, on loopback."""

import os
import ssl
import subprocess
import time
from email.utils import formatdate

import pytest

from streamscdt import Event, StreamSCDTWarning
from streamscdt.errors import InputError
from streamscdt.outputs.actions import Actions, Choice, command, network, outbox, targets
from streamscdt.outputs.formats import as_dict
from tests.outputs.actions.servers import closed_port, http_server, osc_server, subscriber
from tests.sources.live.broker import Broker, program

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
ODD = "$(touch made); `touch made` '\" +/# é手"
EVENTS = [Event(time, time + 1, time + 0.5, time + 2, ODD, ODD, 0.75, 3, "a.csv") for time in (1.0, 5.0)]


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(outbox, "FIRST_PAUSE_SECONDS", 0.001)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(outbox, "LAST_RETRY_SECONDS", 0.01)


def act(urls=(), commands=()):
    """Deliver EVENTS, and return the last thing that was told."""
    told = []
    with Actions(targets(urls, commands), Choice([], 0, []), told.append) as actions:
        actions.offer(EVENTS)
    return told[-1]


def test_http_gets_the_json_and_secrets_stay_out_of_messages():
    with http_server() as server:
        told = act([server.url.replace("//", "//me:p%40ss@") + "/hook/sécret?key=1"])
    assert [request.body for request in server.requests] == list(map(as_dict, EVENTS))
    request = server.requests[0]
    assert request.path == "/hook/s%C3%A9cret?key=1" and "touch" not in str(request.headers)
    assert request.headers["Authorization"] == "Basic bWU6cEBzcw=="
    assert request.headers["Content-Type"] == "application/json"
    assert told == f"{server.url}: 2 events delivered, 0 dropped."


@pytest.mark.parametrize(
    ("status", "starts", "words"),
    [
        (503, [1, 1, 5], "0 dropped"),
        (429, [1, 1, 5], "0 dropped"),
        (404, [1, 5], "1 dropped"),
        (504, [1, 5], "1 dropped"),
    ],
)
def test_http_tries_again_only_where_that_can_help(status, starts, words):
    with http_server(status) as server, pytest.warns(StreamSCDTWarning) as warned:
        assert words in act([server.url])
    assert [request.body["start"] for request in server.requests] == starts
    assert f"answered {status}" in str(warned[0].message)


def test_a_slow_webhook_gets_each_event_once(monkeypatch):
    monkeypatch.setattr(network, "ANSWER_SECONDS", 0.1)
    with http_server(delay=0.3) as server:
        assert "2 events delivered" in act([server.url])
    assert [request.body["start"] for request in server.requests] == [1, 5]


def test_a_request_without_an_answer_is_not_sent_again():
    with http_server(0) as server, pytest.warns(StreamSCDTWarning) as warned:
        assert "1 event delivered, 1 dropped" in act([server.url])
    assert [request.body["start"] for request in server.requests] == [1, 5]
    assert "may have arrived" in str(warned[1].message)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed_and_costs_no_event(as_date, monkeypatch):
    monkeypatch.setattr(outbox, "LAST_RETRY_SECONDS", 0.9)
    due = int(time.time()) + 2 if as_date else time.time() + 1
    header = formatdate(due, usegmt=True) if as_date else "1"
    with http_server(429, retry_after=header) as server, pytest.warns(StreamSCDTWarning):
        assert "0 dropped" in act([server.url])
    assert len(server.requests) == 3 and server.requests[1].at >= due - 0.01


def test_a_long_retry_after_does_not_hold_up_the_end():
    with http_server(503, retry_after="3000") as server, pytest.warns(StreamSCDTWarning):
        assert "2 dropped" in act([server.url])
    assert len(server.requests) == 1


def test_a_redirect_is_not_followed():
    with http_server(307) as server, pytest.warns(StreamSCDTWarning, match="redirects"):
        act([server.url])
    assert [request.path for request in server.requests] == ["/", "/"]


def test_https_needs_a_certificate_that_is_trusted(tmp_path, monkeypatch):
    files = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    make += " -addext subjectAltName=IP:127.0.0.1"
    arguments = [program("openssl"), *make.split(), "-out", files[0], "-keyout", files[1]]
    subprocess.run(arguments, check=True, capture_output=True)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(*files)
    with http_server(tls=tls) as server:
        with pytest.warns(StreamSCDTWarning, match="SSL_CERT_FILE"):
            assert "2 dropped" in act([server.url])
        monkeypatch.setenv("SSL_CERT_FILE", str(files[0]))
        assert "0 dropped" in act([server.url]) and len(server.requests) == 2


@pytest.mark.parametrize("form", ["http://127.0.0.1:{}", "mqtt://127.0.0.1:{}/a"])
def test_nobody_listens(form, brief):
    pytest.importorskip("paho.mqtt.client")
    with closed_port() as port, pytest.warns(StreamSCDTWarning, match="Cannot deliver"):
        assert "0 events delivered, 2 dropped" in act([form.format(port)])


@pytest.mark.parametrize(("path", "address"), [("", "/streamscdt/event"), ("/stage/left", "/stage/left")])
def test_osc(path, address):
    with osc_server() as server:
        act([server.url + path])
        assert [server.take() for _ in EVENTS] == [(address, ODD, 0.75, t, t + 1, "a.csv") for t in (1, 5)]


def test_mqtt_keeps_its_topic_and_outlasts_a_restart_of_the_broker(tmp_path):
    broker = Broker(tmp_path)
    target = network.target_at(f"mqtt://127.0.0.1:{broker.port}/home/wrist")
    for event in EVENTS:
        with broker, subscriber(broker.port) as take:
            target.deliver(event)
            assert take() == ("home/wrist", as_dict(event))
        with pytest.raises(OSError):
            target.deliver(event)
    target.close()


def test_mqtt_names_a_wrong_password_without_showing_it(tmp_path, brief):
    with Broker(tmp_path, "allow_anonymous false") as broker, pytest.warns(StreamSCDTWarning) as warned:
        told = act([f"mqtt://me:hunter2@127.0.0.1:{broker.port}/a"])
    assert "refused the user name or password" in str(warned[0].message) and "2 dropped" in told
    assert "hunter2" not in told + str(warned[0].message)


@posix
def test_a_command_gets_the_fields_as_text_and_keeps_off_our_input_and_output(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    act(commands=['cat; printf "%s|%s|%s\\n" "$STREAMSCDT_LABEL" $STREAMSCDT_START $STREAMSCDT_SOURCE'])
    assert capfd.readouterr() == ("", f"{ODD}|1.0|a.csv\n{ODD}|5.0|a.csv\n") and not os.listdir()


@posix
def test_a_command_that_fails_is_not_run_again(capfd):
    with pytest.warns(StreamSCDTWarning, match="status 3"):
        assert "2 dropped" in act(commands=["echo ran; exit 3"])
    assert capfd.readouterr().err == "ran\nran\n"


@posix
def test_a_command_that_hangs_is_stopped(monkeypatch):
    monkeypatch.setattr(command, "LONGEST_SECONDS", 0.02)
    with pytest.warns(StreamSCDTWarning, match="stopped after"):
        assert "2 dropped" in act(commands=["sleep 600"])


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("127.0.0.1:1883", "--send takes"),
        ("ftp://127.0.0.1", "--send takes"),
        ("mqtt://127.0.0.1", "one topic"),
        ("mqtt://127.0.0.1/a/+", "one topic"),
        ("mqtt://127.0.0.1/a/#", "one topic"),
        ("http://127.0.0.1:99999", "a port"),
        ("http://a b/", "a host"),
        ("http:///hook", "a host"),
        ("osc://127.0.0.1", "a port"),
        ("osc://127.0.0.1:0", "a port"),
        ("osc://127.0.0.1:9000/a*", "OSC address"),
    ],
)
def test_a_bad_address_is_refused_before_anything_connects(url, words):
    pytest.importorskip("pythonosc")
    with pytest.raises(InputError, match=words):
        network.target_at(url)
