"""The folded form of the answer, shared by the recursion and the transform.

While the server is busy, those present are the customer in service, the rest of its batch, and
all who came since that batch did. With G(z) = C + Σ D_k*(z_k), this gives

    p*(z)e = (1 − ρ) + Σ_k Σ_l z_k^(l+1) u_{k,l}(−G(z)) e,
    u_{k,l}(s) = v*(s) · Σ_j D_k(j + l) H_k*(s)^(j−1) · (1 − H_k*(s)) / s.

After departures of class k, keep that class alone, drop the first term, and put H_k*(s) / λ_k for
the last factor and l for l + 1. Both methods expand u in simple functions of s and put −G(z) in.
"""

from .lattice import Group, Lattice
from .samples import Samples

__all__ = ["Group", "Lattice", "Samples"]
