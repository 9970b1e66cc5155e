"""Terms of states with quasiholes. One partition serves all functions of the basis at once."""
