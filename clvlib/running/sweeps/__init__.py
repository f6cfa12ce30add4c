"""Run notebooks with given parameters, here or on a cluster, and keep the runs."""
