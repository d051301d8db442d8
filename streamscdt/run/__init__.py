"""What the commands and the page share: learning, replaying, listening and batches."""
