# ---
# jupyter:
#   clvlib:
#     cost: 140
#     paper:
#       duration: 1e7
#       t_inf: 1e7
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
# # The center correction
#
# In [notebook 04](04_henon_heiles_backward.ipynb) and
# [notebook 06](06_three_oscillators_backward.ipynb), shear pressed the two center vectors together
# until rounding spoiled the plane that they span. Can we stop that without changing the plane? And
# how would we know that the result is right, rather than merely repeatable?
#
# This notebook applies the cure proposed by du Plessis, Hillebrand and Skokos in *On the efficient
# numerical computation of covariant Lyapunov vectors*, and draws their Figures 7, 8, 12 and 13.

# %%
from dataclasses import replace

import numpy as np
import sympy

import clvlib
from clvlib import plots, systems
from clvlib.running import start

# %% tags=["parameters"]
energy: float = 1 / 6  # of the Henon-Heiles orbit
x: float = 0.0  # its initial condition; px follows from the energy
y: float = 0.54  # its initial condition
py: float = -0.06  # its initial condition
dt: float = 0.025  # its step
oscillator_energy: float = 0.09  # shared equally by the three oscillators
oscillator_dt: float = 0.02  # their step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 1e6  # how far back the random vectors go; 1e7 in the paper
t_check: float = 1e5  # the age of the vectors in the independent checks
n_seeds: int = 20  # how many times the experiment is repeated
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %%
report = start("07_center_correction", globals())
plots.use_style()
as_in_paper = (energy, x, y, py, dt) == (1 / 6, 0, 0.54, -0.06, 0.025)
as_in_paper &= (oscillator_energy, oscillator_dt) == (0.09, 0.02)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf == duration >= 1e6

# %% [markdown]
# ## The idea
#
# Inside a subspace whose exponents are equal, no direction is singled out by its rate of growth.
# Any basis will do, so we may as well keep a good one. After each backward step, replace the unit
# center vectors $c$ and $c'$ by
#
# $$
# c, \qquad \frac{c' - (c \cdot c')\,c}{\lVert c' - (c \cdot c')\,c \rVert}. \tag{1}
# $$
#
# The span is the same, and a linear map takes equal spans to equal spans, so in exact arithmetic
# nothing has changed. In floating point everything has: the error $\varepsilon / \sin\theta$ now
# has $\theta = 90°$.
#
# It matters that (1) is applied *as we go*. A toy shows why. Take a tilted plane in three
# dimensions, and a map that shears inside it and shrinks whatever sticks out of it.

# %%
plane = np.array([[1, 0], [0, 1], [0.3, 0.7]])  # the plane z = 0.3 x + 0.7 y


def toy_step(v):
    height = v[2] - 0.3 * v[0] - 0.7 * v[1]
    sheared = v[0] + 1000 * v[1]
    v = np.array([sheared, v[1], 0.3 * sheared + 0.7 * v[1] + height / 2])
    return v / np.sqrt((v * v).sum(axis=0))


def correct(v):
    rest = v[:, 1] - (v[:, 0] * v[:, 1]).sum() * v[:, 0]  # equation (1)
    return np.column_stack([v[:, 0], rest / np.sqrt((rest * rest).sum())])


plain = kept_apart = plane
for _ in range(2000):
    plain, kept_apart = toy_step(plain), correct(toy_step(kept_apart))
for name, basis in ("never", plain), ("at the end", correct(plain)), ("every step", kept_apart):
    print(f"corrected {name + ':':<12} error {clvlib.subspace_distance(basis, plane):.0e}")

# %% [markdown]
# Orthonormalising at the end gives a handsome basis of the wrong plane: the digits are already
# gone. Done at every step, it loses only what one step's shear costs, however long the run.
#
# There is a price. The corrected second vector is no longer carried into itself by the dynamics.
# The *plane* is covariant, and that is all that the exponents ever defined.
#
# ## Hénon-Heiles, mended
#
# We repeat the experiment of notebook 04 with one switch changed. With the same parameters it is
# the same stretch of orbit, so the figures can be compared bump for bump.

# %%
methods, log_times = ("direct", "indirect"), np.geomspace(1, duration, 160).round()


def corrected_run(system, x0, sizes, step, early_times):
    times = np.union1d(early_times[early_times < duration], log_times)
    try:
        return clvlib.backward_convergence(
            system,
            x0,
            times,
            center_correction=True,
            t_inf=t_inf,
            n_seeds=n_seeds,
            multiplicities=sizes,
            dt=step,
            seed=seed,
            memory="1.6 GB",
        )
    except clvlib.ConvergenceError:
        print("The forward transient never ended, so this orbit is regular or very nearly so.")
        print("It has no center plane apart from the rest. Raise the energy or move the start.")
        raise SystemExit from None


def last_stop(result):
    """When the slowest seed has converged, by the slower method."""
    return max(result.stopping_times(method, tolerance).max() for method in methods)


# %%
def draw(result, name, until=np.inf, loglog=False):
    shown = np.isin(result.times, log_times) if loglog else result.times <= until
    data = {method: result.delta(method)[:, shown] for method in methods}
    data["times"] = result.times[shown]
    fig, axes = plots.panels("Direct", "Indirect", sharey=True)
    for ax, method in zip(axes, methods, strict=True):
        plots.convergence(
            replace(result, **data), method, ax=ax, loglog=loglog, tolerance=tolerance
        )
    report.figure(fig, name, **data)


hh = systems.henon_heiles()
hh_x0 = hh.on_shell(energy=energy, x=x, y=y, py=py)
hh_run = corrected_run(hh, hh_x0, (1, 2, 1), dt, np.arange(0, 2000, 4))
draw(hh_run, "fig07_henon_heiles_corrected", until=max(1000, 1.3 * last_stop(hh_run)))

# %% [markdown]
# **Figure 7.** Figure 4 with the correction: a thin curve for each seed, their mean on the
# logarithmic scale thick, and the tolerance dashed. The descent is as it was, since (1) does not
# touch the span. But the center ($i = 2$) no longer levels off early in panel (a).

# %%
draw(hh_run, "fig08_henon_heiles_corrected_long", loglog=True)

# %% [markdown]
# **Figure 8.** Figure 5 with the correction. The plateau and the upward drift are both gone. The
# old reference is now as good as a young estimate, so the two methods tell the same story.
#
# ## Three oscillators, mended

# %%
oscillators = systems.three_oscillators()
momenta = np.sqrt(2 * (oscillator_energy / 3) / np.sqrt([1, 2, 3]))
osc_x0 = np.append(np.zeros(3), momenta)
osc_run = corrected_run(
    oscillators, osc_x0, (1, 1, 2, 1, 1), oscillator_dt, np.arange(0, 15000, 40)
)
draw(osc_run, "fig12_three_oscillators_corrected", until=max(4000, 1.5 * last_stop(osc_run)))

# %% [markdown]
# **Figure 12.** Figure 10 with the correction. The center ($i = 3$) now follows its partner
# ($i = 4$) all the way down.

# %%
draw(osc_run, "fig13_three_oscillators_corrected_long", loglog=True)

# %% [markdown]
# **Figure 13.** Figure 11 with the correction. Rounding still leaves small spikes, but they have no
# trend.
#
# Now some numbers: when the seeds stop, how far apart the thick curves of the two methods get on
# the way down, and where the center's thick curve stays afterwards.

# %%
summary = {}
for name, result in ("Hénon-Heiles", hh_run), ("Three oscillators", osc_run):
    settled, center = result.times > 2 * last_stop(result), len(result.multiplicities) // 2
    if not settled.any():
        print(f"{name}: not settled. Raise the duration, or the tolerance if it is near rounding.")
        continue
    means = np.exp([np.log(np.maximum(result.delta(m), 1e-16)).mean(axis=0) for m in methods])
    descending = np.minimum.accumulate(means.max(axis=0)) > tolerance
    factor = (means.max(axis=0) / means.min(axis=0))[descending].max(initial=1)
    late = settled & (result.times >= duration / 10)
    level, worst = np.median(means[:, late, center], axis=1).max(), means[:, settled, center].max()
    summary[name] = factor, level, worst
    print(name)
    for method in methods:
        stops = result.stopping_times(method, tolerance)
        print(f"  {method} stops at t_b = {stops.min():g} to {stops.max():g}")
    print(f"  the methods stay within a factor of {factor:.1f}")
    print(f"  the center's Delta is {level:.0e} in the last decade, and at worst {worst:.0e}")
    key = "henon_heiles" if result is hh_run else "oscillators"
    report.record(**{f"{key}_center_delta": level, f"{key}_last_stop": last_stop(result)})

# %% [markdown]
# ## Right, or only repeatable?
#
# A small $\Delta$ says that two estimates agree. They share an orbit, a forward pass and now a
# correction, so they could share a mistake. We want properties of the true center plane $\Omega$
# that *one* estimate can be held to. There are three.
#
# 1. It is **covariant**: the propagator $M$ carries it to the plane at the next point.
# 2. It is **symplectically orthogonal** to every other covariant vector $v$. The flow conserves the
#    symplectic product $w^\top J v$ for any $w$. If $w$ is in the center, that product also shrinks
#    to nothing in one direction of time, along with $v$. So it is zero.
# 3. It contains the **flow direction** $f$, which neither grows nor shrinks.
#
# $$
# M\,\Omega(t) = \Omega(t + 1), \qquad \Omega \perp J v, \qquad f \in \Omega, \qquad
# J = \begin{pmatrix} 0 & I \cr -I & 0 \end{pmatrix}. \tag{2}
# $$
#
# We measure each violation as the sine of an angle.


# %%
def flow_direction(system, states):
    """Hamilton's equations, f = J grad H."""
    h, z, n = sympy.sympify(system.equations["H"]), sympy.symbols(system.names), system.dim // 2
    f = [h.diff(p) for p in z[n:]] + [-h.diff(q) for q in z[:n]]
    return np.transpose(sympy.lambdify(z, f)(*states.T))


def violations(system, clvs):
    """How far the center plane is from each property (2), at each point of a window."""
    n, step = system.dim // 2, clvs.settings["dt"]
    center = clvs.vectors[..., n - 1 : n + 1]
    others = np.delete(clvs.vectors, [n - 1, n], axis=2)

    m = np.array([clvlib.propagator(system, point, 1, dt=step)[1] for point in clvs.states])
    carried = (m[..., None] * center[:, None]).sum(axis=2)  # m @ center, rounded alike on any CPU
    j_others = np.concatenate([others[:, n:], -others[:, :n]], axis=1)
    flow = flow_direction(system, clvs.states)
    return {
        "covariant": clvlib.subspace_distance(carried[:-1], center[1:]),
        "symplectic": np.abs(np.cos(clvlib.principal_angles(center, j_others)[:, 0])),
        "flow": np.sin(clvlib.principal_angles(center, flow[..., None])[:, 0]),
    }


# %% [markdown]
# To give the failure time to develop, we take a window in the middle of a long run, with transients
# of `t_check` on both sides, and compute it with and without the correction.

# %%
cases = [("Hénon-Heiles", hh, hh_x0, hh_run), ("Three oscillators", oscillators, osc_x0, osc_run)]
found = {}
for name, system, x0, result in cases:
    options = dict(multiplicities=result.multiplicities, dt=result.settings["dt"], seed=seed)
    options |= dict(forward_transient=t_check, backward_transient=t_check)
    plain, mended = (
        clvlib.covariant_vectors(system, x0, 300, center_correction=on, **options)
        for on in (False, True)
    )
    found[name] = violations(system, plain), violations(system, mended)
    ends = [v.vectors[..., -1:] for v in (plain, mended)]
    assert clvlib.subspace_distance(*ends).max() < 1e-12, "the correction touches only the center"

    print(f"{name + ', medians':<28}uncorrected  corrected")
    for check in found[name][0]:
        before, after = (np.median(values[check]) for values in found[name])
        print(f"  {check:<26}{before:11.0e}{after:11.0e}")
    assert np.median(found[name][1]["covariant"]) < 1e-13, "the corrected plane is covariant"

# %%
fig, axes = plots.panels(*found, sharey=True)
data = {}
for n, (ax, pair) in enumerate(zip(axes, found.values(), strict=True)):
    for j, (label, values) in enumerate(zip(["uncorrected", "corrected"], pair, strict=True)):
        low, middle, high = np.transpose([np.percentile(v, [5, 50, 95]) for v in values.values()])
        where, bars = np.arange(3) + 0.2 * j - 0.1, [middle - low, high - middle]
        ax.errorbar(where, middle, bars, fmt="so"[j], color=plots.COLORS[1 - j], label=label)
        data[f"{('henon_heiles', 'oscillators')[n]}_{label}"] = [low, middle, high]
    ax.set(yscale="log", xticks=range(3), xticklabels=list(pair[0]), xlim=(-0.5, 2.5))
axes[0].set(ylabel="violation of (2)")
axes[0].margins(y=0.25)
axes[0].legend(loc="upper left", ncols=2)
report.figure(fig, "center_checks", **data)

# %% [markdown]
# The markers are medians over the window, and the bars run from 5% to 95%.
#
# The first two properties hold exactly for the integrator's own map, which is symplectic, so only
# rounding can break them. Without the correction, that rounding is magnified by the shear of the
# whole run. With it, the violations fall back toward the rounding level. The failure was
# real, and so is the cure.
#
# The third check teaches something else. The $f$ in (2) belongs to the true equations, while our
# vectors belong to the integrator, so this check cannot fall below the integrator's error. A
# $\Delta$ of $10^{-16}$ says that we have found the center plane *of the discrete map* to sixteen
# digits. To bring that closer to the plane of the differential equation, shorten the step.
#
# ## Against the paper
#
# The paper's corrected Hénon-Heiles runs stop between $t_b = 580$ and $800$. That is a property of
# its stretch, and [notebook 08](08_how_long_is_a_transient.ipynb) judges it against hundreds of
# others. We read "near machine precision" as within ten rounding units.
#
# The comparison of the two methods is as strict as in
# [notebook 05](05_three_oscillators_forward.ipynb): it takes the worst moment of the whole descent.
# Where a small gap reverses for a while, all the seeds turn toward the same wrong direction. The
# twins then draw together while the direct $\Delta$ stays near 1, and the factor can pass 100. A
# verdict of "differs" from such a spell is a real warning, that the indirect $\Delta$ is not the
# error at every moment. It harms the stopping rule only if it lasts down to the tolerance, so
# compare the stopping times printed above, and the two panels of Figures 7 and 12.

# %%
places = {"Hénon-Heiles": "3.1.2, Figs. 7 and 8", "Three oscillators": "3.2.2, Figs. 12 and 13"}
for name, where in places.items() if as_in_paper else []:
    factor, level, worst = summary[name]
    report.claim(
        f"{name}, corrected: the center converges for every seed, and stays converged",
        paper="near machine precision" if name == "Hénon-Heiles" else "reliably below 1e-12",
        rerun=f"{level:.0e} in the last decade before t_b = {duration:.0e}; at worst {worst:.0e}",
        criterion="by both methods, the log-mean has a median below 10 machine epsilons in the "
        "last decade, and stays below 1e-12 after twice the last stopping time",
        holds=level < 10 * np.finfo(float).eps and worst < 1e-12,
        where=f"Sect. {where}",
    )
    report.claim(
        f"{name}, backward, corrected: the direct and indirect curves agree",
        paper="no significant difference",
        rerun=f"within a factor of {factor:.1f}",
        criterion="log-mean curves within a factor of 10 down to the threshold",
        holds=factor < 10,
        where=f"Sect. {where}",
    )
if not as_in_paper:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# ## Things to try
#
# 1. In the toy, correct only every 100th step and look at the error just before a correction. How
#    often is often enough?
# 2. Halve `dt`. Which of the three checks improves, and by how much?
# 3. Raise `t_check` tenfold. Which markers move?
# 4. The paper tries the correction only on planes. `systems.fput_chain()` conserves momentum as
#    well as energy, so its center has four dimensions. Does the same cure work there?
#    [Notebook 09](09_beyond_the_paper.ipynb) goes beyond the paper's two systems.
#
# Next: [how long is a transient, really?](08_how_long_is_a_transient.ipynb)
