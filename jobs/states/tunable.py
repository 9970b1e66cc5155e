import numpy as np

filling = "1/2"
fermionic = False


def flux(particles):
    return 2 * (particles - 1)


def log_amplitude(u, v, mix):
    """Laughlin's Φ² times 1 + mix × S, where S sums (d_ik d_jm/d_ij d_km)² over all two disjoint pairs."""
    n, total, ratios = len(u), 0j, 0j
    d = np.outer(u, v) - np.outer(v, u)
    for i in range(n):
        for j in range(i):
            total += 2 * np.log(d[i, j])
            for k in range(i):
                for m in range(k):
                    if j not in (k, m):
                        crossed = (d[i, k] * d[j, m]) ** 2 + (d[i, m] * d[j, k]) ** 2
                        ratios += crossed / (d[i, j] * d[k, m]) ** 2
    return total + np.log(1 + mix * ratios)
