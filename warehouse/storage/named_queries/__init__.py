"""The tables [queries.NAME] of frictions.toml. Each is an estimator, which is kept and run as a plugin is."""
