# ---
# jupyter:
#   clvlib:
#     cost: 35
#     files:
#     - sweeps/energy.yaml
#     - sweeps/stopping_time.py
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: clvlib,-jupytext.text_representation
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Parameter sweeps: can a formula replace the stopping rule?
#
# An estimate forgets its random start at the rate of a [gap](../docs/glossary.md#spectral-gap)
# between exponents. For Hénon-Heiles both gaps equal $\chi_1$, so a transient should take about
#
# $$
# \tau \approx \frac{\ln(1/\mathrm{tol})}{\chi_1}. \tag{1}
# $$
#
# [Notebook 08](08_how_long_is_a_transient.ipynb) tested this at one energy. **Does it hold as the
# chaos weakens? Could you wait for twice as long as (1) says, and do without twins?** To find out
# we must run one computation many times with different parameters. That is a *sweep*, and on the
# way you will see how to set up your own.
#
# > **Beyond the paper.** [The paper](../docs/bibliography.md#du-plessis-2025) shows one energy and
# > one tolerance. These sweeps are ours.

# %%
from pathlib import Path

import numpy as np

import clvlib
from clvlib.running import run_sweep, start
from clvlib.running.notebooks import SHIPPED

# %% tags=["parameters"]
energies: list[float] = [0.08, 0.10, 0.13, 1 / 6]  # the first sweep: one run for each
tolerances: list[float] = [1e-4, 1e-8, 1e-12]  # the second; the first uses the smallest of them
energy: float = 1 / 6  # of the second sweep's orbit, which must be chaotic
x: float = 0.0  # the start; px follows from the energy
y: float = -0.15  # this start is chaotic over a wider range of energies than the paper's
py: float = 0.0
dt: float = 0.025  # the step of the integrator
n_stretches: int = 100  # how many segments of the orbit each run times
seed: int = 0  # for the random starting vectors
jobs: int = 1  # how many runs at a time

# %%
report = start("11_parameter_sweeps", globals())  # checks the parameters, and keeps the results

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.running import verdicts

plots.use_style()
if len(set(tolerances)) < 2:
    raise clvlib.InputError(f"a slope needs at least two different tolerances, not {tolerances}")
if not energies:
    raise clvlib.InputError("energies must hold at least one value")

# %% [markdown]
# ## Less energy, less chaos
#
# Here is what lowering the energy does to the orbit from one starting point, on the Poincaré
# section of [notebook 03](03_henon_heiles_forward.ipynb).

# %% tags=["hide-input"]
system = clvlib.systems.henon_heiles()
shown = [energies[i] for i in np.unique(np.linspace(0, len(energies) - 1, 3).astype(int))]
fig, axes = plots.panels(*(f"energy {value:.3f}" for value in shown), sharex=True, sharey=True)
for ax, value in zip(axes, shown, strict=True):
    x0 = system.on_shell(energy=value, x=x, y=y, py=py)
    try:
        states = clvlib.orbit(system, x0, 4e4, dt=dt, interval=4 * dt).states
    except clvlib.OrbitError:
        ax.text(0.5, 0.5, "the orbit escapes", ha="center", transform=ax.transAxes)
        continue
    crosses = (states[:-1, 0] < 0) & (states[1:, 0] >= 0)
    before, after = states[:-1][crosses], states[1:][crosses]
    section = before + (after - before) * before[:, :1] / (before[:, :1] - after[:, :1])
    ax.plot(section[:, 1], section[:, 3], "k.", markersize=0.8, rasterized=True)
    ax.set_xlabel("$y$")
axes[0].set_ylabel("$p_y$")
report.figure(
    fig,
    "sweep_sections",
    alt="Poincaré sections at three energies. At the lowest the orbit draws a thin curve, at the "
    "middle one a chaotic band between large islands, and at the highest it fills nearly all.",
)

# %% [markdown]
# At the paper's energy, $1/6$, the chaotic region covers nearly everything. Lower down it is a
# narrow channel between islands, and at last the orbit is regular. The exponent $\chi_1$ falls on
# the way, and (1) allows for that. But there are also more edges of islands to
# [stick to](../docs/glossary.md#sticky-orbit), and an average such as $\chi_1$ does not say how
# long the orbit stays at one.
#
# ## A sweep over the energy
#
# Any notebook can be swept if it has a cell tagged `parameters`. It hands back its key numbers with
# `report.record`. We use a very short one, `sweeps/stopping_time.py`, which measures $\chi_1$ and
# times both transients on `n_stretches` segments of one orbit.
#
# A sweep names that notebook, the `parameters` that all runs share, and the `grid` to vary. Each
# run gets a fresh Python process and a folder of its own, and becomes one row of a table.

# %%
examples = Path("sweeps")  # beside this notebook; from any other folder, use the package's copy
if not (examples / "stopping_time.py").is_file():
    examples = SHIPPED / "notebooks" / "sweeps"

shared = {"x": x, "y": y, "py": py, "dt": dt, "n_stretches": n_stretches, "seed": seed}
sweep = {
    "notebook": examples / "stopping_time.py",
    "parameters": shared | {"tolerance": min(tolerances)},
    "grid": {"energy": energies},
}
out = report.path("stopping_time_sweep")
rows = run_sweep(sweep, out, jobs=jobs)

for row in rows:
    print(f"energy {row['energy']:.3f}: {row['status']}")
    if reason := row["error"] or row.get("stopped_because"):
        print(f"  {reason}")

# %% [markdown]
# **Read the status before the numbers.** It is `ok` if the notebook ran to its end, `failed` if it
# raised an error, and `stopped` if it ended early on purpose, by calling `report.stop` with a
# reason. A regular orbit has no gap, so there is nothing to time. Neither kind of run stops the
# others.
#
# The same rows are in `summary.csv` in the output folder. Larger results stay in each run's own
# folder, and from there we fetch the stopping time of every segment.

# %%
done = [row for row in rows if row["status"] == "ok"]
if not done:
    assert all(row["status"] == "stopped" for row in rows), rows[0]["error"]
    report.stop("No energy gave a chaotic orbit. Try energies nearer to 1/6, or move the start.")

levels = np.array([row["energy"] for row in done])
waits = np.array([np.load(out / row["folder"] / "data" / "waits.npz")["forward"] for row in done])
predicted = np.array([np.log(1 / row["tolerance"]) / row["gap"] for row in done])
ratios = waits / predicted[:, None]  # a row for each energy, a column for each segment

# %% tags=["hide-input"]
jitter = np.linspace(-0.004, 0.004, n_stretches)  # sideways, in their order along the orbit
fig, (left, right) = plots.panels("stopping times", "divided by (1)", height=3.7)
for ax, values, line in (left, waits, predicted), (right, ratios, np.ones(len(done))):
    dots = (levels[:, None] + jitter).ravel(), values.ravel()
    ax.semilogy(*dots, ".", color=plots.GREY, markersize=3, alpha=0.6, label="one segment")
    ax.plot(levels, np.median(values, axis=1), "o", color=plots.ACCENT, label="median")
    ax.plot(levels, line, "k:", label="equation (1)")
    ax.set(xlabel="energy", xticks=levels.round(3))
right.axhline(2, color="black", linewidth=0.8, label="twice (1)")
left.set_ylabel(r"forward stopping time $\tau$")
plots.legend_below(fig)
report.figure(
    fig,
    "sweep_energy",
    alt="Stopping times of many segments at each energy. Their medians follow the formula, but the "
    "cloud around them widens as the energy falls, and more segments lie above twice the formula.",
    energies=levels,
    waits=waits,
    predicted=predicted,
)

print("energy   (1)  median  share above twice (1)")
for level, formula, wait, ratio in zip(levels, predicted, waits, ratios, strict=True):
    print(f"{level:6.3f}{formula:6.0f}{np.median(wait):8.0f}  {verdicts.share(ratio > 2):.0%}")
report.record(energies=levels, share_above_twice=(ratios > 2).mean(axis=1))

# %% [markdown]
# The sweep has found two things. (Brackets hold 95% confidence intervals.)
#
# - **The formula gets the median about right,** though the stopping time changes about sixfold.
#   Nothing in the dotted line was fitted.
# - **It says ever less about a single segment.** At the paper's energy, twice the formula is too
#   short for a few segments in a hundred. At the lowest chaotic energy it is too short for
#   something like one in five.
#
# So a safety factor that served at one energy fails at another, and it fails where chaos is weak
# and transients are long. The twins need no such factor.
#
# The limits: one orbit at each energy. Its segments begin 2000 time units apart, so one long sticky
# period can slow several in a row. The intervals allow for that only roughly, and leave out the
# uncertainty of $\chi_1$. They are wide, and those at the two ends overlap a little. So we also
# made a longer run on other orbits, with `n_stretches = 600`, `y = -0.17` and `py = 0.02`. It gave
# shares of 23% at energy 0.10 and 5.5% at $1/6$.
#
# ## A second sweep: what does a digit cost?
#
# Equation (1) also says that each further digit costs the same time, $(\ln 10) / \chi_1$. We change
# the grid, and keep the output folder. Finished runs are kept there, so a point that the two sweeps
# have in common is not computed again.

# %%
sweep |= {"parameters": shared | {"energy": energy}, "grid": {"tolerance": tolerances}}
second = run_sweep(sweep, out, jobs=jobs)
for row in second:
    assert row["status"] != "failed", row["error"]
    if row["status"] == "stopped":
        report.stop(row["stopped_because"])

digits, gap = -np.log10(tolerances), second[0]["gap"]
per_digit = {"predicted": np.log(10) / gap}
for name in "forward", "backward":
    per_digit[name] = np.polyfit(digits, [row[f"{name}_median"] for row in second], 1)[0]
for name, cost in per_digit.items():
    print(f"{name:9} {cost:4.0f} time units for each digit")

# %% tags=["hide-input"]
report.record(gap=gap, **{f"{name}_per_digit": cost for name, cost in per_digit.items()})
arrays = {"tolerance": tolerances, "predicted": digits * per_digit["predicted"]}
fig, ax = plt.subplots()
for name, shift, color in ("forward", -0.08, plots.ACCENT), ("backward", 0.08, plots.GREY):
    parts = [[row[f"{name}_{part}"] for row in second] for part in ("low", "median", "high")]
    arrays[name] = low, median, high = np.array(parts)
    bars = [median - low, high - median]
    ax.errorbar(digits + shift, median, bars, fmt="o", color=color, capsize=3, label=name)
ax.plot([0, digits.max()], [0, arrays["predicted"].max()], "k:", label="equation (1)")
ax.set(xlabel="digits asked for", ylabel="stopping time: median and quartiles")
ax.legend()
report.figure(
    fig,
    "sweep_tolerance",
    alt="The median stopping times of both transients rise in a straight line with the number of "
    "digits, slightly above the line that the formula predicts.",
    **arrays,
)

# %% [markdown]
# The stopping time grows in proportion to the digits, at about the predicted rate. Twelve digits
# cost only about twice as much as six, so a strict tolerance is cheap. The points sit somewhat
# above the line, just as the average in notebook 03 converged more slowly than the gap predicts.
# The backward length is also found by trying longer and longer ones, so it can be longer than is
# needed.
#
# ## From a shell
#
# For a larger sweep, write the same keys in a file. This one is `sweeps/energy.yaml`:

# %% tags=["hide-input"]
print((examples / "energy.yaml").read_text(encoding="utf-8"))

# %% [markdown]
# ```sh
# clvlib sweep notebooks/sweeps/energy.yaml --out energy
# ```
#
# The command uses all your cores, and you can interrupt it and go on later. `make sweep` runs all
# the examples in that folder. One of them, `lorenz_rho.yaml`, sweeps
# [notebook 10](10_your_own_system.ipynb), and is the one to copy for your own equations.
# [The manual](../docs/sweeps.md) has the rest, including clusters.
#
# ## Three things to remember
#
# 1. A sweep is a notebook with parameters, and a grid. Each run is a row: read its status first.
# 2. The gap predicts the median stopping time, across energies and tolerances. Use it to plan a
#    computation.
# 3. It does not predict the stopping time on *your* segment, least of all where chaos is weak. To
#    end a transient, measure $\Delta$.
#
# ## Exercises
#
# **Exercise 1.** Suppose that you must fix the transient's length in advance, and want it to be
# long enough on 95% of segments. What multiple of (1) do you need at each energy? How much longer
# do you then wait than the twins do on average?
#
# <details><summary>Solution</summary>
#
# Take the 95th percentile of each row of `ratios`. At low energy it is several times the formula,
# and one segment in twenty is still cut short. The twins wait less on average, but there are two of
# them, which up to doubles the work. So they save time only where the last column is above about 2,
# and their surer gain is safety. With 100 segments this percentile rests on the slowest five, and
# one sticky period can move it a long way.
#
# </details>

# %% tags=["solution"]
print("energy  multiple of (1)  over the mean time")
for level, ratio in zip(levels, ratios, strict=True):
    enough = np.percentile(ratio, 95)
    print(f"{level:6.3f}{enough:17.1f}{enough / ratio.mean():20.1f}")

# %% [markdown]
# **Exercise 2.** How many runs did the second sweep compute? How many would it compute with another
# `seed`?
#
# <details><summary>Solution</summary>
#
# A run's folder is named after everything that its result depends on, so we can count the folders
# that are new. With the default settings, the run at energy $1/6$ and tolerance $10^{-12}$ was
# already there. Another seed changes every run, so none could be reused.
#
# </details>

# %% tags=["solution"]
new = {row["folder"] for row in second} - {row["folder"] for row in rows}
print(f"{len(new)} of its {len(second)} runs were new")

# %% [markdown]
# **Exercise 3.** You misspell `energy` in the grid of a sweep that will take all night. What do you
# find in the morning?
#
# <details><summary>Solution</summary>
#
# You find out at once. The whole sweep is checked against the notebook's parameters before anything
# runs. Otherwise every run would have used the default energy, and reported `ok`.
#
# </details>

# %% tags=["solution"]
try:
    run_sweep(sweep | {"grid": {"enrgy": energies}}, out)
except clvlib.InputError as error:
    print(error)
