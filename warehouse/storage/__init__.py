"""The files of a warehouse: their format, their lock, and their publication."""
