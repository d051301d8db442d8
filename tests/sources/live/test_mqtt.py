"""MQTT, against mosquitto."""

import json
import ssl
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamscdt
from streamscdt.errors import InputError
from streamscdt.sources.live import listener
from tests.sources.live.broker import Broker, program
from tests.sources.live.support import Heard, as_text, holed, noise

SAMPLES = noise(600)
PARTS = SAMPLES.reshape(-1, 30, 3)


def test_a_wildcard_gives_a_stream_a_topic(tmp_path):
    with Broker(tmp_path) as broker, broker.publisher() as publish:
        publish("ward/csv", "9,9,9", retain=True)
        with Heard(f"mqtt://127.0.0.1:{broker.port}/ward/#", 100, "x,y,z") as heard:
            heard.until(lambda: heard.listener._transport.connections)
            publish("ward/status", json.dumps({"battery": 90}))
            publish("elsewhere", as_text(SAMPLES))
            for number, part in enumerate(PARTS):
                publish("ward/csv", b"x" * (2 << 20) if number == 15 else as_text(part))
                if number != 12:
                    publish("ward/json", json.dumps({"seq": number, "samples": part.tolist()}))
            heard.until_rows("ward/json", 570)
            heard.until_rows("ward/csv", 570)
    assert set(heard.chunks) == {"ward/csv", "ward/json"}
    assert_array_equal(heard.samples("ward/json"), holed(SAMPLES, slice(360, 390)))
    assert_array_equal(heard.samples("ward/csv"), holed(SAMPLES, slice(450, 480)))
    assert heard.said("ward/status: Ignored") and heard.said("ward/csv: Dropped a line or message")


def test_a_broker_that_restarts_is_subscribed_to_again(tmp_path):
    broker = Broker(tmp_path)
    with Heard(f"mqtt://127.0.0.1:{broker.port}/wrist", 100) as heard:
        heard.until(lambda: heard.said("Cannot connect"))
        for life in (1, 2):
            with broker, broker.publisher() as publish:
                heard.until(lambda: heard.listener._transport.connections == life)  # noqa: B023
                publish("wrist", as_text(SAMPLES))
                heard.until_rows("wrist", 600 * life)
            heard.until(lambda: heard.said("Lost the connection"))
    samples = heard.samples("wrist")
    assert np.isnan(samples[600]).all()
    assert_array_equal(samples[np.isfinite(samples[:, 0])], np.concatenate([SAMPLES, SAMPLES]))


def hears(source, publish):
    with Heard(source, 100) as heard:
        heard.until(lambda: heard.listener._transport.connections)
        publish("wrist", as_text(SAMPLES))
        heard.until_rows("wrist", 600)
    assert_array_equal(heard.samples("wrist"), SAMPLES)
    return heard


def test_credentials_come_from_the_address_or_the_environment_and_are_never_shown(tmp_path, monkeypatch):
    secret = "p@ss/w:rd"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ward", secret], check=True)
    with (
        Broker(tmp_path, "allow_anonymous false", f"password_file {tmp_path / 'users'}") as broker,
        broker.publisher(lambda client: client.username_pw_set("ward", secret)) as publish,
    ):
        place = f"127.0.0.1:{broker.port}/wrist"
        assert hears(f"mqtt://ward:p%40ss%2Fw%3Ard@{place}", publish).listener.address == f"mqtt://{place}"
        with (
            pytest.raises(InputError, match="refused the user name or password") as caught,
            streamscdt.listen(f"mqtt://ward:hunter2@{place}", 100) as source,
        ):
            next(source)
        assert "hunter2" not in str(caught.value)
        monkeypatch.setenv("STREAMSCDT_MQTT_USERNAME", "ward")
        monkeypatch.setenv("STREAMSCDT_MQTT_PASSWORD", secret)
        hears(f"mqtt://{place}", publish)


def test_tls_checks_the_broker_and_shows_a_client_certificate(tmp_path):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    extras = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *extras], check=True, capture_output=True)
    files = [f"cafile {certificate}", f"certfile {certificate}", f"keyfile {key}"]
    with (
        Broker(tmp_path, "allow_anonymous true", "require_certificate true", *files) as broker,
        broker.publisher(lambda client: client.tls_set(certificate, certificate, key)) as publish,
    ):
        source = f"mqtts://127.0.0.1:{broker.port}/wrist"
        hears(f"{source}?cafile={certificate}&certfile={certificate}&keyfile={key}", publish)
        with pytest.raises(InputError, match="not trusted"), streamscdt.listen(source, 100) as untrusted:
            next(untrusted)
        with Heard(source.replace("mqtts", "mqtt"), 100) as plain:
            plain.until(lambda: plain.said("Cannot connect"))


def test_an_authority_made_as_in_mosquittos_manual_is_trusted_under_strict_defaults(tmp_path, monkeypatch):
    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for command in (
        f"req -new -x509 -days 2 -extensions v3_ca {new_key} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"req -new {new_key} -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2",
    ):
        subprocess.run([program("openssl"), *command.split()], cwd=tmp_path, check=True, capture_output=True)
    usual = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    files = [f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key"]
    with Broker(tmp_path, "allow_anonymous true", *files) as broker:
        with Heard(f"mqtts://localhost:{broker.port}/wrist?cafile={tmp_path}/ca.crt") as heard:
            heard.until(lambda: True in heard.links)
        for place, cure in [
            (f"127.0.0.1:{broker.port}/wrist?cafile={tmp_path}/ca.crt", "Use the host name that it holds"),
            (f"localhost:{broker.port}/wrist", "with .cafile=FILE"),
        ]:
            with pytest.raises(InputError, match=cure), streamscdt.listen(f"mqtts://{place}") as source:
                next(source)


def test_a_topic_that_delivers_nothing_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "SILENCE_SECONDS", 0.05)
    with Broker(tmp_path) as broker, Heard(f"mqtt://127.0.0.1:{broker.port}/wirst") as heard:
        heard.until(lambda: heard.said("nothing has arrived"))
    assert heard.said("/wirst: Connected, but") and heard.said("Check the topic's spelling")
