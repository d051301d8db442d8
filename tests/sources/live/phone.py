"""A simulated phone that sends as the Sensor Logger app does."""

import json
from http.client import HTTPConnection

import numpy as np

from tests.sources.live.support import PATIENCE, port_of

EPOCH = 1_739_980_914_176_274_000  # nanoseconds


def stamps(rows, rate=100.0, offset=0.0):
    return EPOCH + np.round((offset + np.arange(rows) / rate) * 1e9).astype(np.int64)


def messages(sensors, device="phone", seconds=0.2):
    """Batches of readings from {name: (stamps, x y z rows)}, one sensor after the other in each."""
    batches = {}
    for name, (times, rows) in sensors.items():
        for time, (x, y, z) in zip(times.tolist(), rows.tolist(), strict=True):
            reading = {"name": name, "time": time, "accuracy": 3, "values": {"z": z, "y": y, "x": x}}
            batches.setdefault((time - EPOCH) // round(seconds * 1e9), []).append(reading)
    return [
        json.dumps({"messageId": number, "sessionId": "s", "deviceId": device, "payload": batches[number]})
        for number in sorted(batches)
    ]


def connect(address):
    return HTTPConnection("127.0.0.1", port_of(address), timeout=PATIENCE)


def post(address, body, path="/", headers=None, method="POST"):
    """The status and the text of the answer."""
    connection = connect(address)
    try:
        connection.request(method, path, body, headers or {})
        answer = connection.getresponse()
        return answer.status, answer.read().decode()
    finally:
        connection.close()
