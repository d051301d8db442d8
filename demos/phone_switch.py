"""A gesture on a phone switches a lamp: a wave turns it on, a flick turns it off, and a knock does nothing.

    phone --HTTP--> streamscdt listen --MQTT--> broker --> lamp

The phone and the lamp are simulated. The phone POSTs as the Sensor Logger app does, and the broker is a real
Mosquitto, which this starts on loopback. It needs the `mosquitto` program and the `mqtt` extra.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import streamscdt
from streamscdt import simulate

try:
    import paho.mqtt.client as mqtt
except ImportError:
    sys.exit(f'This demo needs the mqtt extra: {sys.executable} -m pip install ".[mqtt]"')

TOPIC = "home/lamp"
SWITCH = {"wave": "on", "flick": "off"}
PERFORMED = ["wave", "knock", "flick", "wave", "flick"]
PAUSE = 0.25 if sys.stdout.isatty() else 0.0  # between the phone's messages, each a second of signal


@contextmanager
def running(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()  # `listen` then finishes its pending actions
            process.communicate()


def wait_for(process: subprocess.Popen[str], pattern: str) -> re.Match[str]:
    said = ""
    for line in process.stderr or ():
        if found := re.search(pattern, said := said + line):
            return found
    sys.exit(said)


@contextmanager
def broker(folder: Path) -> Iterator[int]:
    """Run Mosquitto, and give its port."""
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    if program is None:
        sys.exit("This demo needs the MQTT broker Mosquitto: https://mosquitto.org/download/")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    with running(program, "-c", folder / "broker.conf") as process:
        wait_for(process, "running")
        yield port


@contextmanager
def lamp(port: int) -> Iterator[None]:
    def switch(_client: mqtt.Client, _data: None, message: mqtt.MQTTMessage) -> None:
        event = json.loads(message.payload)
        print(f"  lamp {SWITCH[event['label']]:<3}  (a {event['label']} on {event['source']})", flush=True)

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = switch
    client.on_unsubscribe = lambda *_: client.disconnect()
    client.connect("127.0.0.1", port)
    client.subscribe(TOPIC, qos=1)
    client.loop_start()
    yield
    client.unsubscribe(TOPIC)  # the broker answers after the messages that are on their way
    while client.is_connected():
        time.sleep(0.01)


def phone(port: int) -> None:
    recording, labels = simulate.gestures(PERFORMED, seed=2)
    began, rate = time.time_ns(), round(recording.rate)
    server = HTTPConnection("127.0.0.1", port)
    for second, chunk in enumerate(recording.chunks(rate)):
        for start, _, name in labels:
            if second <= start < second + 1:
                print(f"The hand does a {name}.", flush=True)
        payload = [
            {
                "name": "accelerometer",
                "time": began + row * 10**9 // rate,
                "values": dict(zip("xyz", sample, strict=True)),
            }
            for row, sample in enumerate(chunk.tolist(), second * rate)
        ]
        message = {"messageId": second, "sessionId": "demo", "deviceId": "my-phone", "payload": payload}
        server.request("POST", "/data", json.dumps(message), {"Content-Type": "application/json"})
        server.getresponse().read()
        time.sleep(PAUSE)
    server.close()


with tempfile.TemporaryDirectory() as scratch, broker(Path(scratch)) as broker_port, lamp(broker_port):
    lesson, taught = simulate.gestures(seed=1)
    path = Path(scratch, "wrist.scdt")
    with streamscdt.Model.create(path, "motion", lesson.rate, lesson.channels) as model:
        model.learn(lesson, taught)

    options = ["http://:0", "--send", f"mqtt://127.0.0.1:{broker_port}/{TOPIC}", "--only", ",".join(SWITCH)]
    print("$ streamscdt listen", path.name, *options, flush=True)
    with running(sys.executable, "-m", "streamscdt", "listen", path, *options) as listener:
        phone(int(wait_for(listener, r"Listening to http://\S+:(\d+)")[1]))
