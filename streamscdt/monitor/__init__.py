"""The live page: a local web server that shows streams, and teaches their model."""
