"""The samplers of ground spaces on the torus. A sample has a weight for each component of spaces.py."""
