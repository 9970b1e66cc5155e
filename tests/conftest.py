from hypothesis import settings

# Seeded, and with no deadline because the first example compiles.
settings.register_profile("hpcmc", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("hpcmc")
