from .subspaces import orthonormal, orthonormalise_blocks, with_standard_signs  # noqa: F401  # FORWARD
