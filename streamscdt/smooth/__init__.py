"""From the labels of single events to labels that last."""
