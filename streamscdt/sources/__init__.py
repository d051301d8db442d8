"""Files and live inputs, each yielding chunks."""
