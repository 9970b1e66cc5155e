"""Mathematics on the torus: its cell, theta functions, sums over wave vectors, and ground spaces."""
