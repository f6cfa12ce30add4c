"""numba building blocks: vector lanes, Gram-Schmidt, back-substitution and their cache."""
