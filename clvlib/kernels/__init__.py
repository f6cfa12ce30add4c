"""numba building blocks: vector lanes, the two passes over frames, and their cache."""
