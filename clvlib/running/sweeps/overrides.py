from clvlib.running.sweeps.sweep_file import resolve  # noqa: F401  # FORWARD
