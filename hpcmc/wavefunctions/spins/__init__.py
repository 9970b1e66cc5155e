"""The terms of a spin liquid, as products of blocks that each hold one layer or two."""
