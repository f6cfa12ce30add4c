# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stopping times on one Hénon-Heiles orbit
#
# A small notebook made to be swept. It times both transients on many stretches of a chaotic orbit,
# and records their quartiles beside the gap that should govern them.

# %%
import numpy as np

import clvlib
from clvlib.running import start

# %% tags=["parameters"]
energy: float = 1 / 6  # of the orbit, which must be chaotic
x: float = 0.0  # the start; px follows from the energy
y: float = -0.15
py: float = 0.0
dt: float = 0.025  # the step of the integrator
tolerance: float = 1e-12  # each transient stops when two estimates are this close
n_stretches: int = 40  # how many stretches of the orbit to time
seed: int = 0  # for the random starting vectors

# %%
report = start("stopping_time", globals())

# %%
system = clvlib.systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)
spacing = 2000  # between the starts of the stretches
starts = clvlib.orbit(system, x0, spacing * n_stretches, dt=dt, every=spacing).states[1:]
spectrum = clvlib.lyapunov_spectrum(system, x0, spacing * n_stretches, dt=dt, k=1, seed=seed)
report.record(gap=spectrum.exponents[0])  # the exponents are chi, 0, 0, -chi

options = {"dt": dt, "tolerance": tolerance, "multiplicities": [1, 2, 1]}
results = [
    clvlib.covariant_vectors(system, state, 1, seed=seed + i, **options)
    for i, state in enumerate(starts)
]
for name in "forward", "backward":
    waits = [getattr(result, f"{name}_transient") for result in results]
    low, median, high = np.percentile(waits, [25, 50, 75])
    report.record(**{f"{name}_low": low, f"{name}_median": median, f"{name}_high": high})
