"""The figures of docs/accuracy.md. Each suite is a function of the data folder, and says its protocol."""
