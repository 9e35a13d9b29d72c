"""From checked batches to a stored revision of a dataset."""
