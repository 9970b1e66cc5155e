"""The direct method: Metropolis on |Ψ|² for states that are products of closed-form factors."""
