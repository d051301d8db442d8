"""Online segmenters: causal, with bounded memory, and blind to how samples are chunked."""
