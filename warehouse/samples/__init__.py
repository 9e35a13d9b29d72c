"""The sample that an estimator gets: the firms that a user chose, their segments, and further facts about them."""
