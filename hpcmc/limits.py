"""Bounds on input. They lie above real use, and keep a slip of the finger from exhausting a node."""

PARTICLES = 200
PARTICLES_WITH_CLASSES = 100  # single-precision products of naive, refined and full stay in range
FLUX = 1000
CLUSTERS = 12
EXPONENT = 12
PARTONS = 24
CLASSES = 50_000
TERMS = 10**8
S_REP = 10**200
SWAPS = 10**8
CHAINS = 100_000
SAMPLES = 10**15
SEED = 2**63 - 1
FILE_BYTES = 2**20
LEVEL = 12
LENGTH = 10**9  # of a layer or to its gates, in ℓ
LEAST_GATES = 1e-6  # their images cancel all but this share of the potential
RANGE = 201  # values of one word of an interaction
QUASIHOLES = 8
DIMENSION = 5  # of their space; the columns of a run grow with its square
EXCHANGES = 8
PATH_POINTS = 64
