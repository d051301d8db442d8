"""What a live source may ask of memory. docs/live.md states each figure."""

LINE_BYTES = 1 << 20
"""Of a line or a message."""
QUEUE_BYTES = 64 << 20
"""Waiting to be decoded, from a sender that cannot be slowed down."""
WAITING_QUEUE_BYTES = 1 << 20
"""The same, from one that can."""
STREAMS = 4096
CONNECTIONS = 256
HOLE_SECONDS = 3600.0
"""The longest hole that is filled in."""
CHUNK_VALUES = 1 << 16
