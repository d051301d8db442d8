"""The experiments of "End-to-End Signal Classification in Signed Cumulative Distribution Transform Space"."""
