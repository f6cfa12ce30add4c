# ---
# jupyter:
#   clvlib:
#     cost: 20
#     files:
#     - sweeps/tolerance.yaml
#     - sweeps/stopping_time.py
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: clvlib,-jupytext.text_representation
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Parameter sweeps: what does a digit cost?
#
# Du Plessis, Hillebrand and Skokos (*On the efficient numerical computation of covariant Lyapunov
# vectors*) stop their transients at $\Delta = 10^{-12}$, a threshold that they chose freely. **How
# much waiting would a looser one save?** To find out we must run one computation many times with
# different parameters, which is a *sweep*. This notebook runs a small one, and shows how to set up
# your own.
#
# ## A prediction first
#
# In [the toy model](01_toy_model.ipynb), $\Delta$ fell exponentially at the rate of the smallest
# gap between exponents. If that holds on average along a chaotic orbit, then
#
# $$
# \Delta \approx e^{-\text{gap}\cdot t}
# \qquad\Longrightarrow\qquad
# t_{\text{stop}} \approx \frac{\ln(1/\text{tolerance})}{\text{gap}}. \tag{1}
# $$
#
# So every digit should cost the same time, $\ln 10/\text{gap}$. For Hénon-Heiles the distinct
# exponents are $\chi_1$, $0$ and $-\chi_1$, and both gaps equal $\chi_1$.

# %%
from pathlib import Path

import numpy as np

import clvlib
from clvlib import plots
from clvlib.running import run_sweep, start
from clvlib.running.notebooks import SHIPPED

plots.use_style()

# %% tags=["parameters"]
tolerances: list[float] = [1e-4, 1e-8, 1e-12]  # one run for each; at least two
energy: float = 1 / 6  # of the orbit, which must be chaotic
x: float = 0.0  # the start; px follows from the energy
y: float = -0.15  # this start is chaotic over a wider range of energies than the paper's
py: float = 0.0
dt: float = 0.025  # the step of the integrator
n_stretches: int = 40  # how many stretches of the orbit each run times
seed: int = 0  # for the random starting vectors
jobs: int = 1  # how many runs at a time

# %%
report = start("11_parameter_sweeps", globals())
if len(set(tolerances)) < 2:
    raise clvlib.InputError(f"a slope needs at least two different tolerances, not {tolerances}")

# %% [markdown]
# ## What a sweep is made of
#
# Any notebook can be swept if it has a cell tagged `parameters`, and hands back its key numbers
# with `report.record`. All twelve of ours do. Here we use a very short one,
# `sweeps/stopping_time.py`. A single stopping time is at the mercy of its stretch of orbit, as
# [notebook 08](08_how_long_is_a_transient.ipynb) shows, so it times many stretches and records the
# quartiles.
#
# A sweep file names the notebook, the `parameters` that all runs share, and the `grid` to vary:

# %%
examples = Path("sweeps")  # beside this notebook; from any other folder, use the package's copy
if not (examples / "stopping_time.py").is_file():
    examples = SHIPPED / "notebooks" / "sweeps"
print((examples / "tolerance.yaml").read_text(encoding="utf-8"))

# %% [markdown]
# From a shell, you would run that file with
#
# ```sh
# clvlib sweep notebooks/sweeps/tolerance.yaml --out tolerance
# ```
#
# From Python, `run_sweep` takes the file, or a dict with the same keys. We use a dict, so that the
# parameters above reach the runs. Each run gets a fresh Python process and a folder of its own.

# %%
shared = {"energy": energy, "x": x, "y": y, "py": py, "dt": dt, "seed": seed}
sweep = {
    "notebook": examples / "stopping_time.py",
    "parameters": shared | {"n_stretches": n_stretches},
    "grid": {"tolerance": tolerances},
}
rows = run_sweep(sweep, report.path("tolerance_sweep"), jobs=jobs)
assert all(row["status"] == "ok" for row in rows), [row["error"] for row in rows]

print("tolerance  status     gap   median wait: forward  backward")
for row in rows:
    print(
        "{tolerance:9.0e}  {status:6}  {gap:6.3f}  {forward_median:21.0f}"
        "  {backward_median:8.0f}".format(**row)
    )

# %% [markdown]
# The same rows are in `summary.csv` in the output folder, beside each run's executed notebook. A
# run that fails does not stop the others. It gets the status `failed` and its error message, which
# is why we check the status before we use the numbers.
#
# ## The prediction against the data


# %%
def column(name):
    return np.array([row[name] for row in rows])


tolerance, gap = column("tolerance"), rows[0]["gap"]
predicted = np.log(1 / tolerance) / gap
arrays = {"tolerance": tolerance, "predicted": predicted}

fig, axes = plots.panels("forward transient", "backward transient", sharex=True, sharey=True)
for ax, name in zip(axes, ["forward", "backward"], strict=True):
    low, median, high = (column(f"{name}_{part}") for part in ("low", "median", "high"))
    bars = [median - low, high - median]
    ax.errorbar(tolerance, median, bars, fmt="o", capsize=3, label="median and quartiles")
    ax.semilogx(tolerance, predicted, ":", color="black", label="equation (1)")
    ax.set(xlabel="tolerance", xticks=tolerance)
    ax.minorticks_off()
    arrays[name] = [low, median, high]
axes[0].set(ylabel="stopping time", ylim=(0, None))
axes[0].invert_xaxis()
axes[0].legend(loc="upper left")
report.figure(fig, "sweep_tolerance", **arrays)

# %%
digits = -np.log10(tolerance)
per_digit = {"predicted": np.log(10) / gap}
for name in "forward", "backward":
    per_digit[name] = np.polyfit(digits, column(f"{name}_median"), 1)[0]
    assert per_digit[name] > 0
for name, cost in per_digit.items():
    print(f"{name:9} {cost:4.0f} time units for each digit")
report.record(gap=gap, **{f"{name}_per_digit": cost for name, cost in per_digit.items()})

# %% [markdown]
# The wait grows linearly with the number of digits, at about the predicted rate, and nothing in
# the dotted line was fitted. Twelve digits cost only about twice as much as six, so a strict
# tolerance is cheap.
#
# Expect the points to sit somewhat above the line, as the average in
# [notebook 03](03_henon_heiles_forward.ipynb) lagged behind the gap. Equation (1) assumes that
# $\Delta$ starts to fall at once, and that the gap is steady, while the bars show how much one
# stretch differs from another. The backward length is also found by trying longer and longer ones,
# so it can overshoot. The formula is good for planning a computation. To end one, measure $\Delta$.
#
# ## Larger sweeps
#
# `make sweep` runs the three examples in `notebooks/sweeps/`:
#
# | File | Varies | In the notebook |
# |---|---|---|
# | `tolerance.yaml` | the tolerance, as here | `stopping_time.py` |
# | `energy.yaml` | the energy, and with it the gap | `stopping_time.py` |
# | `lorenz_rho.yaml` | $\rho$ in the Lorenz equations | [notebook 10](10_your_own_system.ipynb) |
#
# The command uses all your cores, and checks the whole file before it runs anything. Finished runs
# are kept, so you can interrupt a sweep or widen its grid, and pay only for what is missing. With
# `--scheduler` the same file runs on a Dask cluster. `docs/sweeps.md` has the details.
#
# ## Things to try
#
# 1. Add `1e-6` to `tolerances` and run the sweep again. How many runs are computed?
# 2. Add `1e-18`, which is below the rounding error. The assertion stops the notebook: read the
#    `status` and `error` of that row in `rows`.
# 3. Run `energy.yaml`, and plot the median wait against `1 / gap`. Does (1) still hold as the chaos
#    weakens? What happens to the quartiles?
# 4. Run `lorenz_rho.yaml`. Use the exponents in `summary.csv` to explain its stopping times.
