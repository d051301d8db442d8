"""Pipes, serial ports and sockets, each against the real thing on this machine."""

import errno
import json
import os
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamscdt
from streamscdt.errors import InputError, StreamSCDTError, StreamSCDTWarning
from streamscdt.sources.live import Notices, limits, tcp, transport, udp
from tests.sources.live.phone import post
from tests.sources.live.support import (
    PATIENCE,
    Heard,
    as_lines,
    as_text,
    holed,
    noise,
    port_of,
    reserved_port,
    wait_for,
)

SAMPLES = noise(600)
LOCAL = "127.0.0.1"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ptys or its loopback range")


@pytest.fixture(autouse=True)
def quick_handover(monkeypatch):
    """Each call of `datagrams` is a sender that has restarted."""
    monkeypatch.setattr(udp, "HANDOVER_SECONDS", (0, 0, 0))


def numbered(rows):
    lines = as_lines(SAMPLES)
    return "".join(f"{row},{lines[row]}" for row in rows).encode()


def finite(samples):
    return samples[np.isfinite(samples[:, 0])]


def test_a_fast_pipe_waits_for_its_reader_and_loses_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "WAITING_QUEUE_BYTES", 1000)
    samples = noise(50_000)
    (tmp_path / "a.csv").write_bytes(b"# rate: 50 Hz\nx,y,z\n" + as_text(samples).rstrip())
    program = "import shutil, sys; shutil.copyfileobj(open(sys.argv[1], 'rb'), sys.stdout.buffer)"
    with subprocess.Popen(
        [sys.executable, "-c", program, tmp_path / "a.csv"], stdout=subprocess.PIPE
    ) as child:
        monkeypatch.setattr(sys, "stdin", child.stdout)
        with streamscdt.listen("-", channels="z,x") as source:
            chunks = list(source)
    assert {(chunk.source, chunk.rate, *chunk.channels) for chunk in chunks} == {("stdin", 50, "z", "x")}
    assert_array_equal(np.concatenate([chunk.samples for chunk in chunks]), samples[:, [2, 0]])


def test_notices_are_warnings_by_default(monkeypatch, tmp_path):
    (tmp_path / "a.csv").write_bytes(as_text(SAMPLES) + b"oops\n")
    with (tmp_path / "a.csv").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        with pytest.warns(StreamSCDTWarning, match="stdin: Garbled"), streamscdt.listen("-", 100) as source:
            list(source)


def plug_in(link):
    import tty

    board, port = os.openpty()
    tty.setraw(port)
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(port))
    os.close(port)
    return open(board, "wb")


@linux
def test_a_board_is_joined_midway_unplugged_and_plugged_in_again(tmp_path):
    pytest.importorskip("serial")
    lines = "".join("x:{},y:{},z:{}\r\n".format(*row) for row in SAMPLES.tolist()).encode()
    link = tmp_path / "ttyACM0"
    board = plug_in(link)
    with Heard(f"serial://{link}?baud=9600", 100) as heard:
        with board:
            board.write(b"5,y:0.25,z:7\r\n" + lines)
            board.flush()
            heard.until_rows(str(link), 600)
            with pytest.raises(InputError, match="in use"), streamscdt.listen(f"serial://{link}", 100):
                pass
            link.unlink()
        heard.until(lambda: heard.said("Lost the connection"))
        with plug_in(link) as board:
            heard.until(lambda: heard.said("Connected again"))
            board.write(b"x:9,y:9,z:9\r\nStarted\r\n" + lines)
            board.flush()
            heard.until_rows(str(link), 1200)
    samples = heard.samples(str(link))
    assert heard.chunks[str(link)][0].channels == ["x", "y", "z"]
    assert_array_equal(finite(samples), np.concatenate([SAMPLES, SAMPLES]))
    assert np.isnan(samples[600]).all() and not heard.said("Garbled")
    assert heard.said("(the board was unplugged or reset)") and not heard.said("Errno")


@linux
def test_a_port_that_fails_while_it_is_reopened_is_tried_again(tmp_path, monkeypatch):
    import termios

    pytest.importorskip("serial")
    link, flush, failures = tmp_path / "ttyACM0", termios.tcflush, [termios.error(5, "Input/output error")]

    def fail_once(*arguments):
        if failures:
            raise failures.pop()
        flush(*arguments)

    with plug_in(link) as first, Heard(f"serial://{link}", 100) as heard:
        monkeypatch.setattr(termios, "tcflush", fail_once)
        with plug_in(link):
            first.close()
            heard.until(lambda: heard.said("Connected again"))
    assert heard.said("Cannot connect (Input/output error)")


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "it is in use. Close the program"),
        (
            "FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)",
            os.strerror(errno.ENOENT),
        ),
    ],
)
def test_the_errors_of_a_port_on_windows_have_no_errno_and_are_understood(cause, words, monkeypatch):
    serial = pytest.importorskip("serial")

    def refuse(*_, **__):
        raise serial.SerialException(f"could not open port 'COM3': {cause}")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(InputError, match=words), streamscdt.listen("serial://COM3"):
        pass


@linux
def test_a_file_is_no_serial_port(tmp_path):
    pytest.importorskip("serial")
    (tmp_path / "a.csv").touch()
    with (
        pytest.raises(InputError, match="not a serial port"),
        streamscdt.listen(f"serial://{tmp_path}/a.csv"),
    ):
        pass


@linux
def test_keep_alive_takes_the_name_that_macos_gives_it(monkeypatch):
    idle = socket.TCP_KEEPIDLE
    monkeypatch.delattr(socket, "TCP_KEEPIDLE")
    monkeypatch.setattr(socket, "TCP_KEEPALIVE", idle, raising=False)
    with socket.socket() as connection:
        tcp._keep_alive(connection)
        assert connection.getsockopt(socket.IPPROTO_TCP, idle) == 5


def test_tcp_connects_once_the_sensor_is_up_and_again_after_a_loss():
    server = reserved_port()
    name = f"tcp://{LOCAL}:{server.getsockname()[1]}"
    with Heard(name, 100) as heard:
        heard.until(lambda: heard.said("Cannot connect"))
        with server:
            server.listen()
            server.settimeout(PATIENCE)
            for rows in (range(300), range(350, 600)):
                with server.accept()[0] as connection:
                    connection.sendall(b"seq,x,y,z\n" + numbered(rows) + b"300,0.1,0.2,0.")
        heard.until_rows(name, 550)
    assert_array_equal(heard.samples(name), holed(SAMPLES, slice(300, 350)))
    assert heard.said("Lost the connection") and heard.said("Connected again")


def test_the_pause_between_tries_doubles_up_to_a_limit():
    class Impatient:
        def __init__(self):
            self.pauses = []

        def is_set(self):
            return len(self.pauses) == 9

        def wait(self, seconds):
            self.pauses.append(seconds)

    with socket.socket() as unanswering:
        unanswering.bind((LOCAL, 0))
        listener, stopping = streamscdt.listen(f"tcp://{LOCAL}:{unanswering.getsockname()[1]}"), Impatient()
        listener._transport.run(listener._inbox, stopping)
    expected = np.minimum(0.25 * 2.0 ** np.arange(9), transport.LONGEST_PAUSE)
    assert (0.8 * expected <= stopping.pauses).all() and (stopping.pauses <= expected).all()


def test_an_unknown_host_is_an_error_at_the_start(monkeypatch):
    def unknown(*_):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "create_connection", unknown)
    with pytest.raises(InputError, match="spelling"), streamscdt.listen("tcp://localhost:9000") as source:
        next(source)


def test_tcp_listens_on_loopback_with_a_stream_a_connection(monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 2)
    monkeypatch.setattr(udp, "HANDOVER_SECONDS", (PATIENCE,) * 3)
    with Heard("tcp://:0", 100) as heard:
        assert heard.listener.address.startswith(f"tcp://{LOCAL}:")
        place = LOCAL, port_of(heard.listener.address)
        with socket.create_connection(place) as first, socket.create_connection(place) as second:
            first.sendall(as_text(SAMPLES))
            heard.until_rows(LOCAL, 600)
            second.sendall(as_text(-SAMPLES))
            heard.until_rows(f"{LOCAL}#2", 600)
            with socket.create_connection(place):
                heard.until(lambda: heard.said("the limit is 2 connections"))
        heard.until(lambda: heard.links.count(False) == 2)
        with socket.create_connection(place) as again:
            again.sendall(as_text(SAMPLES))
            heard.until_rows(LOCAL, 1200)
    assert_array_equal(finite(heard.samples(LOCAL)), np.concatenate([SAMPLES, SAMPLES]))
    assert_array_equal(finite(heard.samples(f"{LOCAL}#2")), -SAMPLES)


@pytest.mark.parametrize("rebooted", [True, False])
def test_a_second_tcp_connection_is_the_same_sensor_if_the_first_has_fallen_silent(rebooted, monkeypatch):
    monkeypatch.setattr(udp, "HANDOVER_SECONDS", (0.2 if rebooted else PATIENCE,) * 3)
    with Heard("tcp://:0", 100) as heard:
        place = LOCAL, port_of(heard.listener.address)
        with socket.create_connection(place) as first, socket.create_connection(place) as second:
            for rows in (600, 1200):
                first.sendall(as_text(SAMPLES) + b"0.1,0.2,0." * (rebooted and rows == 1200))
                heard.until_rows(LOCAL, rows)
            second.sendall(as_text(-SAMPLES))
            while not rebooted and len(heard.chunks) < 2:
                first.sendall(b"1,2,3\n")
                time.sleep(0.01)
            heard.until_rows(*((LOCAL, 1800) if rebooted else (f"{LOCAL}#2", 600)))
            assert heard.links == ([True, False, True] if rebooted else [True, True])
    if rebooted:
        assert list(heard.chunks) == [LOCAL]
        assert_array_equal(finite(heard.samples(LOCAL)), np.concatenate([SAMPLES, SAMPLES, -SAMPLES]))


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_web_request_to_a_tcp_listener_is_answered_and_ends_nothing(method):
    with Heard("tcp://:0", 100, "x,y,z") as heard:
        status, text = post(heard.listener.address, as_text(-SAMPLES) * 100, method=method)
        assert status == 400 and "listen on http://:PORT" in text
        with socket.create_connection((LOCAL, port_of(heard.listener.address))) as sensor:
            sensor.sendall(as_text(SAMPLES))
            heard.until_rows(LOCAL, 600)
    assert_array_equal(finite(heard.samples(LOCAL)), SAMPLES)
    assert heard.said("Refused a web request")


def test_a_stray_ends_nothing_but_a_sensor_that_does_not_suit_does():
    with Heard("tcp://:0", 100, "x,y,z") as heard:
        with socket.create_connection((LOCAL, port_of(heard.listener.address))) as stray:
            stray.sendall(b"1,2\n" * 3)
        heard.until(lambda: heard.said("Ignored"))
    with pytest.raises(InputError, match="No channel is named"), Heard("udp://:0", 100, "x,y,z") as heard:
        datagrams(heard, [as_text(SAMPLES[:, :2])])
        heard.until(lambda: False)


def datagrams(heard, payloads, host=LOCAL):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((host, 0))
        for payload in payloads:
            sender.sendto(payload, (LOCAL, port_of(heard.listener.address)))


def test_udp_packets_that_are_lost_repeated_or_garbled_spoil_only_their_stretch():
    packets = [numbered(range(first, first + 20)).rstrip() for first in range(0, 600, 20)]
    with Heard("udp://:0", 100, "x,y,z") as heard:
        assert heard.listener.address.startswith(f"udp://{LOCAL}:")
        datagrams(heard, [*packets[:16], packets[15], *packets[17:20], b"\xff\xfe", b""])
        datagrams(heard, packets[21:])  # from another port
        heard.until_rows(LOCAL, 560)
    assert_array_equal(heard.samples(LOCAL), holed(SAMPLES, slice(320, 340), slice(400, 420)))
    assert heard.said("20 samples that came twice") and heard.said("Garbled")


def test_two_udp_senders_on_one_host_are_two_streams(monkeypatch):
    monkeypatch.setattr(udp, "HANDOVER_SECONDS", (PATIENCE,) * 3)
    with (
        Heard("udp://:0", 100) as heard,
        socket.socket(type=socket.SOCK_DGRAM) as first,
        socket.socket(type=socket.SOCK_DGRAM) as second,
    ):
        for part in SAMPLES.reshape(-1, 20, 3):
            first.sendto(as_text(part), (LOCAL, port_of(heard.listener.address)))
            second.sendto(as_text(-part), (LOCAL, port_of(heard.listener.address)))
        heard.until_rows(f"{LOCAL}#2", 600)
    assert_array_equal(heard.samples(LOCAL), SAMPLES)
    assert_array_equal(heard.samples(f"{LOCAL}#2"), -SAMPLES)


@pytest.mark.parametrize(
    ("ports", "pause", "streams"),
    [
        ([1] * 9 + [2] * 9, 0.1, "h" * 18),  # a restart
        (range(18), 0.1, "h" * 18),  # a socket for each datagram
        ([1, 2] * 9, 0.5, "h2" * 9),  # two slow senders
        ([1, 1, 1, 2, 3, 1, 2, 3], 0.01, "hhh23h23"),
        ([1, 2] * 3 + [1, 3] * 9, 0.1, "h2" * 12),  # one of two restarts
    ],
)
def test_a_new_port_is_a_second_sender_or_a_restart(ports, pause, streams, monkeypatch):
    monkeypatch.undo()
    given = {}
    host = udp.UdpHost("h", lambda name, data, arrived: given.update({arrived: name[-1]}))
    for number, port in enumerate(ports):
        host.receive(port, b"1", number * pause)
    assert host.decide(len(streams) * pause + 2)
    assert "".join(given[arrived] for arrived in sorted(given)) == streams


def test_devices_that_name_themselves_are_streams_of_their_own():
    lines = [
        json.dumps({"device": name, "values": (sign * row).tolist()}).encode()
        for row in SAMPLES[:50]
        for name, sign in (("left", 1), ("right", -1))
    ]
    with Heard("udp://:0", 100) as heard:
        datagrams(heard, [b"\n".join(lines)])
    assert_array_equal(heard.samples(LOCAL), SAMPLES[:50])
    assert_array_equal(heard.samples(f"{LOCAL}#right"), -SAMPLES[:50])


def test_a_stream_without_a_clock_starts_as_long_before_its_arrival_as_it_lasts():
    with Heard("udp://:0", 100) as heard:
        before = time.time()
        datagrams(heard, [as_text(SAMPLES)])
        heard.until_rows(LOCAL, 600)
    assert before - 6.01 < heard.listener.start_time(LOCAL) < time.time() - 5.99
    with pytest.raises(InputError, match="No chunk has come"):
        heard.listener.start_time("elsewhere")


@linux
def test_streams_past_the_limit_and_unfit_ones_are_reported_while_the_rest_go_on(monkeypatch):
    monkeypatch.setattr(limits, "STREAMS", 2)
    with Heard("udp://:0", 100, "x,y,z") as heard:
        datagrams(heard, [as_text(SAMPLES)])
        datagrams(heard, [as_text(SAMPLES[:, :2])], "127.0.0.2")
        datagrams(heard, [as_text(SAMPLES)], "127.0.0.3")
        datagrams(heard, [as_text(SAMPLES)], "127.0.0.4")
        heard.until(lambda: heard.said("the limit is 2 streams"))
    assert list(heard.chunks) == [LOCAL, "127.0.0.3"] and heard.said("127.0.0.2: Ignored")


def test_an_overrun_is_reported_and_keeps_later_times_right(monkeypatch):
    monkeypatch.setattr(limits, "QUEUE_BYTES", 2000)
    packets = [as_text(part) for part in SAMPLES.reshape(-1, 20, 3)]
    with Heard("udp://:0", 100) as heard:
        heard.gate.clear()
        datagrams(heard, [as_text(SAMPLES)])
        heard.until_rows(LOCAL, 600)
        datagrams(heard, packets)
        wait_for(
            lambda: (
                heard.listener._inbox._dropped.get(LOCAL, 0) + 20 * len(heard.listener._inbox._items) == 600
            )
        )
        heard.gate.set()
        heard.until(lambda: heard.said("Overrun"))
        datagrams(heard, [as_text(SAMPLES)])
        heard.until_rows(LOCAL, 1201)
    samples = heard.samples(LOCAL)
    assert heard.said(f"Overrun: {np.isnan(samples[:, 0]).sum()} samples")
    assert_array_equal(samples[1200:], SAMPLES)


@linux
def test_datagrams_that_the_kernel_drops_are_reported(monkeypatch):
    monkeypatch.setattr(udp, "RECEIVE_BUFFER_BYTES", 4096)
    with Heard("udp://:0", 100) as heard:
        with heard.listener._inbox._changed:  # stalls the receiving thread
            datagrams(heard, [as_text(SAMPLES[:50])] * 100)
        heard.until(lambda: datagrams(heard, [b"1,2,3"]) or heard.said("the system dropped"))
    assert heard.said("Overrun")


def test_a_very_long_gap_is_not_filled_in():
    lines = as_lines(SAMPLES)
    text = "".join(f"{row + 10**9 * (row >= 400)},{lines[row]}" for row in range(600))
    with Heard("udp://:0", 100) as heard:
        datagrams(heard, [b"seq,x,y,z\n" + text.encode()])
        heard.until_rows(LOCAL, 600)
    assert len(heard.samples(LOCAL)) == 700 and heard.said("later times shift")


def test_a_flood_of_notices_is_summed_up():
    told = []
    tell = Notices(lambda *notice: told.append(notice))
    for number in range(1, 1001):
        tell("a", f"Dropped {number} samples.")
    tell("b", "Dropped 1 sample.")
    tell.sum_up(final=True)
    assert [message for _, message in told] == [
        "Dropped 1 samples.",
        "Dropped 1 sample.",
        "Dropped 1000 samples. (And 998 more like it.)",
    ]


@pytest.mark.parametrize("scheme", ["tcp", "udp", "http"])
def test_a_port_is_held_while_open_and_free_afterwards(scheme):
    with streamscdt.listen(f"{scheme}://:0") as first:
        again = f"{scheme}://:{port_of(first.address)}"
        with pytest.raises(InputError, match="a port that is free"), streamscdt.listen(again):
            pass
    first._thread.join(PATIENCE)
    with streamscdt.listen(again) as second:
        second.stop()
        assert list(second) == []


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("session.csv", "use replay"),
        (None, "A live source is"),
        ("ftp://127.0.0.1:1", "no source of the kind 'ftp'"),
        ("tcp://127.0.0.1", "a host and a port"),
        ("udp://:99999", "up to 65535"),
        ("udp://:0?listen", "no option 'listen'"),
        ("serial://", "Name the port"),
        ("serial:///no/such/port", "No such file"),
        ("serial:///no/such/port?baud=fast", "whole number"),
        ("mqtt://127.0.0.1", "comes a topic"),
        ("mqtt://127.0.0.1/a/#/b", "wildcard"),
        ("mqtt://me:hunter2/a", "a host and a port"),
        ("mqtt://me:hunter2@127.0.0.1:1/a?password=hunter2", "no option 'password'"),
        ("mqtts://me:hun/ter2@127.0.0.1:1/a?cafile=/no/such.pem", "Cannot load /no/such.pem"),
        ("http://:0?token=", "letters, digits"),
        ("http://me:hunter2@:0", "To require a token"),
        ("lsl://", "name of a stream"),
    ],
)
def test_a_wrong_source_is_named_without_its_password(source, words, monkeypatch):
    monkeypatch.setattr(transport.Reconnecting, "run", None)  # should a check fail, nothing connects
    with pytest.raises(InputError, match=words) as caught, streamscdt.listen(source, 100):
        pass
    assert "ter2" not in str(caught.value)


def test_misuse_from_python_is_explained():
    for rate in (0, -1, float("nan"), "100"):
        with pytest.raises(InputError, match="rate"):
            streamscdt.listen("-", rate)
    with pytest.raises(StreamSCDTError, match="with streamscdt"):
        next(streamscdt.listen("udp://:0"))
