"""One moment an event, in any repeating or spiky signal."""
