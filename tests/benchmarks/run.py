"""Print the benchmarks as Markdown tables, on one thread: all, or those named as arguments."""

import os
import sys

if __name__ == "__main__":
    for library in "OMP", "OPENBLAS", "MKL", "NUMBA":  # before NumPy is imported
        os.environ[f"{library}_NUM_THREADS"] = "1"

    from against_peers import first_result, speed
    from scaling import duration, forward_pass, interrupt, size

    parts = {f.__name__: f for f in (speed, first_result, forward_pass, duration, size, interrupt)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no benchmark named {min(unknown)}: choose from {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
