"""Publishers' layouts. Each reader yields batches in the columns of a dataset."""
