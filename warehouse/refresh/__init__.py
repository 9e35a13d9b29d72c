"""Pull the sources and rerun what is stale, on request or on a timetable."""
