"""From a segment to a vector, through the SCDT."""
