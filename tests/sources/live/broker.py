"""A mosquitto broker on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import weakref
from contextlib import contextmanager

import pytest

from tests.sources.live.support import PATIENCE, reserved_port, wait_for


def program(name):
    found = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    return found or pytest.skip(f"{name} is not installed")


class Broker:
    def __init__(self, folder, *settings):
        self._paho = pytest.importorskip("paho.mqtt.client")
        holder = reserved_port()
        weakref.finalize(self, holder.close)
        self.port = holder.getsockname()[1]
        if sys.platform != "linux":  # elsewhere, mosquitto could not share the port
            holder.close()
        lines = [f"user {getpass.getuser()}", "max_queued_messages 0", f"listener {self.port} 127.0.0.1"]
        (folder / "mosquitto.conf").write_text(
            "\n".join([*lines, *(settings or ["allow_anonymous true"]), ""])
        )
        self._command = [program("mosquitto"), "-c", folder / "mosquitto.conf"]

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_for(self._answers)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def _answers(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    @contextmanager
    def publisher(self, prepare=lambda client: None):
        """A function that publishes, and returns once the broker has the message."""
        client = self._paho.Client(self._paho.CallbackAPIVersion.VERSION2)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        try:
            yield lambda *message, **options: client.publish(*message, qos=1, **options).wait_for_publish(
                PATIENCE
            )
        finally:
            client.disconnect()
            client.loop_stop()
