"""Bases of subspaces, and the angles and distances between them."""
