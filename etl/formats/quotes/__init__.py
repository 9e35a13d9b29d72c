"""What the reader of share prices needs: the layouts of their tables, the splits in them, and its notes."""
