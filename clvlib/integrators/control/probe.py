from ..fixed import Probe, probe_vector, probed  # noqa: F401  # FORWARD
