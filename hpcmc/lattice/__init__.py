"""Sites in the plane or on a torus: their shapes, symmetries and neighbours."""
