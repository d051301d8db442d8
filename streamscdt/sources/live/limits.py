"""What a live source may ask of memory and time. docs/live.md states the figures."""

LINE_BYTES = 1 << 20
"""The longest line or message."""
QUEUE_BYTES = 64 << 20
"""The most that may wait to be decoded, from a sender that cannot be slowed down."""
WAITING_QUEUE_BYTES = 1 << 20
"""The same, from a sender that can be made to wait."""
STREAMS = 4096
CONNECTIONS = 256
DEVICES = 256
"""Devices that may send over HTTP at a time."""
GONE_SECONDS = 5.0
"""At the limit of devices or streams, one that has been silent for this long gives its place to a new one."""
REQUESTS_A_SECOND = 500
"""From one device over HTTP. Sensor Logger sends 5, and a simple script sends one a sample."""
REQUEST_BURST = 5000
"""Requests that may come at once, as from a device that catches up."""
JOINED_ROWS = 1 << 16
"""Samples of one sensor that may wait for those of the others."""
HOLE_SECONDS = 3600.0
"""The longest hole that is filled in."""
CHUNK_VALUES = 1 << 16
"""A hole is given out in chunks of at most this many numbers."""
