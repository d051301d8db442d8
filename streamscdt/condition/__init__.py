"""Causal filters that turn a sensor's samples into channels in which the event has a shape."""
