"""`explain`: what firms, classes of firms, entry and exit each contribute to a change in a series."""
