"""`direct` and `importance` for states with quasiholes, whose weights are matrices over a basis."""
