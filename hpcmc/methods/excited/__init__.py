"""`importance` for the magnetoroton and the neutral fermion, whose terms are vectors.

With spinors η for the quasiparticle and ξ for the quasihole, a term is that of the ground state times

    ψ(ξ, η) = Σ_i P(ξ) B_i(η)/J_i,    B_i = o(i, η) d(i, η)^n − e_i d(i, η)^(n + 1)/(size − 1).

The sum runs over the excited cluster, in which J_i = Π_j d_ij and e_i = Σ_j o_ij/d_ij. P(ξ) = Π_j d(ξ, j)
runs over the n particles of the cluster that has the hole, and for an exciton it leaves out i.
"""
