"""Scans: the spectra of many starts and parameter values, on many cores.

`call.py` checks the arguments, and `orbits.py` cuts the orbits into chunks. `workers.py` decides
where a chunk is computed, and `task.py` computes it: in `lanes.py` if it can, or orbit by orbit.
"""

from .call import scan
from .result import Scan

__all__ = ["Scan", "scan"]
