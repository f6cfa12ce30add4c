"""Print benchmarks as Markdown tables, on one thread: those named, or all but the slow `paper`."""

import os
import sys

if __name__ == "__main__":
    for library in "OMP", "OPENBLAS", "MKL", "NUMBA":  # before NumPy is imported
        os.environ[f"{library}_NUM_THREADS"] = "1"

    from against_peers import first_result, speed
    from chains import chain_first_call, chain_length, chain_peers, chain_speed
    from derivative_check import check_of_scans, check_of_single_calls
    from functions import called_functions, read_functions, slow_systems
    from large import jax_recipe, large_checks, large_models, read_off
    from long_process import many_networks
    from one_file import one_file
    from options import controlled_steps, error_bars
    from read_physics import read_physics
    from scaling import duration, forward_pass, interrupt, paper, size, special_cases
    from scans import fixed_cost, lanes, scans

    usual = speed, first_result, forward_pass, duration, size, special_cases, interrupt
    usual += controlled_steps, error_bars, large_models, large_checks, read_off
    usual += read_functions, read_physics, called_functions, slow_systems
    usual += check_of_single_calls, check_of_scans
    usual += chain_speed, chain_peers, chain_first_call, chain_length
    usual += jax_recipe, lanes, scans, fixed_cost, one_file
    usual += (many_networks,)
    parts = {part.__name__: part for part in (*usual, paper)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no benchmark named {min(unknown)}: choose from {', '.join(parts)}")
    for part in [parts[name] for name in sys.argv[1:]] or usual:
        part()
