"""What every folder shares: array types, labels, segments, text, and how kernels are compiled."""
