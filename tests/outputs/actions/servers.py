"""Real servers on loopback, each of which keeps what it receives."""

import json
import queue
import socket
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

PATIENCE = 60


@contextmanager
def http_server(*statuses, tls=None, delay=0.0, retry_after=None):
    """It answers with `statuses` in turn, and then with 200. For the status 0 it hangs up."""
    waiting, requests = list(statuses), []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            requests.append(SimpleNamespace(path=self.path, headers=self.headers, body=body, at=time.time()))
            time.sleep(delay)
            if not (status := waiting.pop(0) if waiting else 200):
                return
            self.send_response(status)
            if retry_after:
                self.send_header("Retry-After", retry_after)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        try:
            yield SimpleNamespace(url=url, requests=requests)
        finally:
            server.shutdown()


@contextmanager
def osc_server():
    """`take()` gives the next message's address and arguments."""
    servers = pytest.importorskip("pythonosc.osc_server")
    messages, dispatcher = [], pytest.importorskip("pythonosc.dispatcher").Dispatcher()
    dispatcher.set_default_handler(lambda *message: messages.append(message))
    with servers.BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher) as server:
        server.timeout = PATIENCE

        def take():
            server.handle_request()
            return messages.pop()

        yield SimpleNamespace(url=f"osc://127.0.0.1:{server.server_address[1]}", take=take)


@contextmanager
def subscriber(port, topic="#"):
    """A function that gives the next message's topic and JSON."""
    paho = pytest.importorskip("paho.mqtt.client")
    client, messages, ready = paho.Client(paho.CallbackAPIVersion.VERSION2), queue.Queue(), threading.Event()
    client.on_subscribe = lambda *_: ready.set()
    client.on_message = lambda _, __, message: messages.put((message.topic, json.loads(message.payload)))
    client.connect("127.0.0.1", port)
    client.subscribe(topic, 1)
    client.loop_start()
    try:
        assert ready.wait(PATIENCE)
        yield lambda: messages.get(timeout=PATIENCE)
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def closed_port():
    """A port that is held, so that nothing else answers there."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
