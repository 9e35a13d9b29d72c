"""What any computation may need: errors, progress, workers, compiled kernels, and parts of tables."""
