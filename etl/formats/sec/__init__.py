"""The SEC's files: filers' facts and details, and funds' holdings."""
