"""The sampler of spin liquids: the hooks of the sweep and of the walks, for bosons that hop between sites."""
