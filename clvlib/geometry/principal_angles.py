from .subspaces import distance, nested_distances, principal_angles, subspace_distance  # noqa: F401, I001  # FORWARD
