"""Data from elsewhere, fetched into a file for the one reader."""
