"""Files in, checked polars frames out."""
