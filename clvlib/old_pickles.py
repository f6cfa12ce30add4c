"""The pickles of earlier releases look for public classes in modules that no longer exist.

The list cannot grow: a public class now sets `__module__ = "clvlib"`, so its pickles name the
package itself, wherever the class is defined.
"""

import sys

RETIRED_MODULES = [
    "clvlib.algorithms.floquet",
    "clvlib.algorithms.orbits",
    "clvlib.algorithms.results",
    "clvlib.algorithms.scan",
    "clvlib.results.floquet",
    "clvlib.results.scan",
]

for name in RETIRED_MODULES:
    sys.modules[name] = sys.modules["clvlib"]
