# ---
# jupyter:
#   clvlib:
#     cost: 140
#     paper:
#       duration: 1e7
#       n_stretches: 40
#       oscillator_interval: 2
#       t_inf: 1e7
#       t_window: 1e7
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
# In notebooks [04](04_henon_heiles_backward.ipynb) and [06](06_three_oscillators_backward.ipynb),
# shear pressed the two center vectors together until rounding spoiled the plane that they span.
# **Can we stop that without changing the plane?** The second idea of
# [the paper](../docs/bibliography.md#du-plessis-2025) does so in one line. You add it here, and
# then we ask how good the result really is.

# %% tags=["hide-input"]
import math

import matplotlib.pyplot as plt
import numpy as np
import sympy

import clvlib
from clvlib import plots, systems
from clvlib.algorithms.correction_trial import with_and_without_correction
from clvlib.plots import CENTER, GREY, diagrams
from clvlib.running import curves, start, verdicts

plots.use_style()

# %% tags=["parameters", "hide-input"]
energy: float = 1 / 6  # of the Henon-Heiles orbit
x: float = 0.0  # its initial condition; px follows from the energy
y: float = 0.54  # its initial condition
py: float = -0.06  # its initial condition
dt: float = 0.025  # its step
oscillator_energy: float = 0.09  # shared equally by the three oscillators
oscillator_dt: float = 0.02  # their step
oscillator_interval: int = 1  # the time between QR steps in their long run; 2 halves its memory
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 1e6  # how far back the random vectors go; 1e7 in the paper
t_window: float = 1e6  # the length of the independent runs
t_check: float = 1e5  # the age of the vectors in the checks of a single run
n_seeds: int = 20  # how many simulations, each from its own random vectors
n_stretches: int = 20  # on how many other segments of orbit the two methods are compared
refine: int = 1  # sample Delta this many times more finely on those
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %% tags=["hide-input"]
report = start("07_center_correction", globals())
rng = np.random.default_rng(seed)
hh, oscillators = systems.henon_heiles(), systems.three_oscillators()
hh_x0 = hh.on_shell(energy=energy, x=x, y=y, py=py)
osc_x0 = np.append(np.zeros(3), np.sqrt(2 * (oscillator_energy / 3) / np.sqrt([1, 2, 3])))

# %% [markdown]
# ## One line
#
# Inside the center no direction is singled out by its rate of growth. Any basis will do, so we may
# as well keep a good one. **After each backward step, orthonormalise the two center vectors.**
# Their span is unchanged, and a linear map takes equal spans to equal spans, so in exact arithmetic
# the plane is just what it was. In floating point, its error $\varepsilon / \sin\theta$ now has
# $\theta = 90°$.
#
# Since $Q$ preserves angles, it is enough to treat the two middle columns of $C$. That only
# subtracts some of the second column from the third, so $C$ stays upper triangular. Here is the
# backward pass of [notebook 00](00_start_here.ipynb), with the new line.


# %%
def backward_pass(R, corrected):
    """Every C, in order of backward time."""
    C, history = np.triu(rng.normal(size=(4, 4))), []
    for r in R[::-1]:
        C = np.linalg.solve(r, C)
        C /= np.linalg.norm(C, axis=0)
        if corrected:
            C[:, 1:3] = np.linalg.qr(C[:, 1:3]).Q  # the center correction
        history.append(C)
    return np.array(history)


# %% [markdown]
# We try it on Hénon-Heiles. The folded cell repeats the forward pass of notebook 04, over 3000 time
# units. Then we go back to the middle, once without the line and once with it.

# %% tags=["hide-input"]
library = clvlib.covariant_vectors(hh, hh.x0, 3000)
Q, R = [np.linalg.qr(rng.normal(size=(4, 4))).Q], []
for state in library.states[:-1]:
    q, r = np.linalg.qr(clvlib.propagator(hh, state, 1.0)[1] @ Q[-1])
    Q.append(q)
    R.append(r)

# %%
for corrected in False, True:
    V = Q[1500] @ backward_pass(R[1500:], corrected)[-1]
    angle = np.degrees(np.arccos(abs(V[:, 1] @ V[:, 2])))
    delta = clvlib.subspace_distance(V[:, 1:3], library.vectors[1500, :, 1:3])
    print(f"corrected: {corrected}")
    print(f"  angle between the center vectors: {angle:.2f} degrees")
    print(f"  Delta from their plane to clvlib's: {delta:.10f}")

# %% [markdown]
# Two very different bases, and the same plane. After so short a run the damage is still hidden
# beyond the tenth decimal, in digits that differ from one computer to another. To watch it grow we
# let the library take the same steps, for 200,000 time units.

# %% tags=["hide-input"]
ages = np.unique(np.geomspace(1, 2e5, 90).astype(int))
looks = {False: ("uncorrected", GREY, 1.35), True: ("corrected", CENTER, 0)}
options = dict(burn_in=2e5, n_seeds=2, multiplicities=(1, 2, 1), seed=seed)
trial = {
    on: clvlib.backward_convergence(
        hh, hh.x0, np.geomspace(1, 2e5, 1500), center_correction=on, **options
    )
    for on in looks
}


def typical(values):
    """At each age, the median over the latter half of the way there, to hide fast wobbles."""
    t_b = trial[True].times
    return np.array([np.median(values[(age / 2 < t_b) & (t_b <= age)]) for age in ages])


thetas, wobble = {}, {}
for on, run in trial.items():
    sine = clvlib.subspace_distance(run.vectors[0, ..., 1:2], run.vectors[0, ..., 2:3])
    thetas[on] = np.arcsin(typical(sine))
    wobble[on] = np.maximum(typical(run.indirect[0, :, 1]), 1e-16)

fig, (left, right) = plots.panels("the basis of the center plane", "its error", height=3.8)
left.set(aspect="equal", xlim=(-0.1, 2.3), ylim=(-0.2, 2.5))
left.set_axis_off()
right.set(xscale="log", yscale="log", xlim=(1, 3e5), ylim=(3e-17, 2))
right.set(xlabel="$t_b$", ylabel=r"$\Delta$ between twins")
artists = {}
for on, (name, color, height) in looks.items():
    diagrams.moving_arrow(color=color, ax=left).set_positions((0, height), (1, height))
    left.text(0.5, height - 0.17, "$c_2$")
    artists[on] = (
        left.fill([0], [0], color=color, alpha=0.25, linewidth=0)[0],
        diagrams.moving_arrow(color=color, ax=left),
        left.plot([], [], color=color, linewidth=0.5, alpha=0.4)[0],
        left.text(0, 0, "$c_3$"),
        left.text(1.4, height + 0.75, "", va="center"),
        right.plot([], [], "o-", color=color, markevery=[-1], label=name)[0],
    )
right.legend(loc="upper right")


def draw(n):
    for on, (area, arrow, trail, tag, caption, curve) in artists.items():
        name, _, height = looks[on]
        tips = np.column_stack([np.cos(thetas[on]), np.sin(thetas[on])])[: n + 1]
        tail, tip = np.array([0, height]), tips[-1]
        trail.set_data(*(tail + np.stack([0 * tips, tips], axis=1).reshape(-1, 2)).T)
        area.set_xy(tail + [[0, 0], [1, 0], tip + [1, 0], tip])
        arrow.set_positions(tail, tail + tip)
        tag.set_position(tail + tip + [-0.05, 0.07])
        caption.set_text(f"{name}\nangle {np.degrees(thetas[on][n]):.3g}°")
        curve.set_data(ages[: n + 1], wobble[on][: n + 1])
    return [artist for group in artists.values() for artist in group]


report.animation(
    fig,
    "center_shearing_shut",
    draw,
    range(len(ages)),
    alt="Without the correction the parallelogram of the two center vectors shears shut, "
    "and the distance between twins climbs again after converging. With it they stay "
    "a square, and the distance stays at rounding.",
    fps=7,
)

# %% [markdown]
# Both pairs of twins converge equally fast, for the correction does not touch the plane. But the
# uncorrected basis shears shut, and its error climbs again, while the corrected one stays square.
# (The faint lines are where $\mathbf c_3$ has been. Angles and errors are running medians, to hide
# their fast wobbles.)
#
# There is a price. The corrected $\mathbf c_3$ is no longer carried into itself by the dynamics.
# But the *plane* is still covariant, and that is all that the exponents ever defined.
#
# ## The paper's experiments, mended
#
# Now we repeat the long experiment of notebook 04 with the correction on. It is the same segment of
# orbit, so the figures can be compared bump for bump.

# %% tags=["hide-input"]
methods, log_times = ("direct", "indirect"), np.geomspace(1, duration, 160).round()
late_times = np.linspace(duration / 10, duration, 200).round()


def corrected_run(system, x0, sizes, step, early_times, interval=1):
    times = np.concatenate([early_times[early_times < duration], log_times, late_times])
    options = dict(t_inf=t_inf, n_seeds=n_seeds, multiplicities=sizes, dt=step, seed=seed)
    options |= dict(interval=interval, memory="1.6 GB")
    try:
        return clvlib.backward_convergence(system, x0, times, center_correction=True, **options)
    except clvlib.ConvergenceError:
        report.stop(
            "The forward transient never ended, so this orbit is regular or very nearly so, and "
            "has no center plane apart from the rest. Raise the energy or move the start."
        )


def among(result, times):
    """Which of the result's times stand for these, which it has rounded to whole intervals."""
    interval = result.settings["interval"]
    return np.isin(result.times, interval * np.round(times[times >= interval] / interval))


def last_stop(result):
    """When the slowest simulation has converged, by the slower method."""
    return max(result.stopping_times(method, tolerance).max() for method in methods)


def show(result, name, alt, until=None, mark=None):
    """The start of a run, or with no `until` the whole of it on logarithmic time."""
    part = curves.at(result, result.times <= until if until else among(result, log_times))
    fig, axes = plots.both_methods(part, loglog=not until, tolerance=tolerance)
    if mark:
        for ax in axes:
            plots.time_mark(min(mark, duration), "end of the paper's figure", ax=ax)
        plots.legend_below(fig, columns=3)
    report.figure(fig, name, alt=alt, times=part.times, direct=part.direct, indirect=part.indirect)


hh_run = corrected_run(hh, hh_x0, (1, 2, 1), dt, np.arange(0, 2000, 4))
show(
    hh_run,
    "fig07_henon_heiles_corrected",
    alt="By both methods, the center now follows the stable line all the way down to rounding.",
    until=max(1000, 1.3 * last_stop(hh_run)),
)

# %% [markdown]
# **Figure 7 of the paper**, rerun: Figure 4 with the correction. The center no longer levels off
# early in (a).

# %% tags=["hide-input"]
show(
    hh_run,
    "fig08_henon_heiles_corrected_long",
    alt="On logarithmic time, the center and the stable line both stay at rounding to the "
    "end of the run.",
)

# %% [markdown]
# **Figure 8 of the paper**, rerun: Figure 5 with the correction. The plateau and the upward drift
# are both gone. The old reference now agrees with a young estimate, so the two methods tell the
# same story. The same holds for the three oscillators.

# %% tags=["hide-input"]
osc_run = corrected_run(
    oscillators,
    osc_x0,
    (1, 1, 2, 1, 1),
    oscillator_dt,
    np.arange(0, 15000, 40),
    oscillator_interval,
)
show(
    osc_run,
    "fig12_three_oscillators_corrected",
    alt="For the three oscillators, the center now follows the weak stable line all the "
    "way down, by both methods.",
    until=max(4000, 1.5 * last_stop(osc_run)),
    mark=4000,
)

# %% [markdown]
# **Figure 12 of the paper**, rerun: Figure 10 with the correction. The center now follows the weak
# stable line all the way down. As there, ours may run beyond the paper's $t_b = 4000$.

# %% tags=["hide-input"]
show(
    osc_run,
    "fig13_three_oscillators_corrected_long",
    alt="On logarithmic time, all four subspaces of the oscillators stay at rounding to "
    "the end of the run.",
)

# %% tags=["hide-cell"]
cases = {"Hénon-Heiles": (hh, hh_x0, hh_run), "Three oscillators": (oscillators, osc_x0, osc_run)}
keys = {"Hénon-Heiles": "henon_heiles", "Three oscillators": "oscillators"}
worst_seed = {}
for name, (_, _, result) in cases.items():
    late, center = among(result, late_times), len(result.multiplicities) // 2
    both = np.concatenate([result.delta(method)[:, late, center] for method in methods])
    worst_seed[name] = both.max(axis=0)
    report.record(**{f"{keys[name]}_center_delta": np.median(curves.log_mean(both))})
    if np.isfinite(last_stop(result)):
        report.record(**{f"{keys[name]}_last_stop": last_stop(result)})
    else:
        print(f"{name}: not settled. Raise the duration, or the tolerance if it is near rounding.")

# %% [markdown]
# **Figure 13 of the paper**, rerun: Figure 11 with the correction. Here too the plateau and the
# drift are gone.
#
# ## Right, or only repeatable?
#
# > **Beyond the paper.** The measurements of accuracy from here on are ours.
#
# It is tempting to conclude that we have the center to sixteen digits. But remember the floor that
# was too good to be true, in [notebook 06](06_three_oscillators_backward.ipynb). All these
# estimates share one forward pass. Figures 8 and 13 show that the *backward pass* no longer adds an
# error of its own, and no more than that.
#
# To see the whole error we need a second run that shares nothing but the orbit. It gets its own
# random vectors, its own forward pass, and its own starting time for each transient.
#
# <details><summary>One more precaution</summary>
#
# The algorithm is built to forget its start, and two runs can forget it to the last bit. From then
# on they do the same arithmetic on the same numbers, and make the same errors. To prevent that, the
# second run takes steps of two time units between its QR factorisations. In exact arithmetic that
# changes nothing, since only the spans matter. But it is different arithmetic, with different
# rounding.
#
# </details>
#
# The second run is always corrected. We compare it with the first, uncorrected and corrected, at
# 10,000 points of a long window.


# %% tags=["hide-input"]
def independent_errors(name, length):
    """The states, and the center's Delta to an independent run: uncorrected, then corrected."""
    system, x0, result = cases[name]
    step, lead, spacing = result.settings["dt"], 30_000, 2 * math.ceil(length / 20_000)
    sizes = result.multiplicities[: len(result.multiplicities) // 2 + 1]  # as far as the center
    window, options = 10_000 * spacing, dict(multiplicities=sizes, dt=step, memory="1.6 GB")
    first = with_and_without_correction(
        system, x0, window, transient=2 * lead, every=spacing, seed=seed, **options
    )
    later = clvlib.orbit(system, x0, lead, dt=step, every=lead).states[-1]
    options |= dict(forward_transient=lead, backward_transient=lead, k=sum(sizes), interval=2)
    second = clvlib.covariant_vectors(
        system, later, window, every=spacing // 2, seed=seed + 1, **options
    )
    assert np.array_equal(first.states, second.states), "they follow the same orbit"
    both = first.uncorrected, first.corrected
    return first.states, [clvlib.subspace_distance(v[..., -2:], second.subspace(-1)) for v in both]


fig, axes = plots.panels(*cases, height=3.5, sharex=True, sharey=True)
bins, data = np.geomspace(1e-16, 1e-7, 73), {}
for ax, name in zip(axes, cases, strict=True):
    print(f"{name:<18}median     99%   worst  >1e-12")
    _, found = independent_errors(name, t_window)
    for (label, color, _), error in zip(looks.values(), found, strict=True):
        data[f"{keys[name]}_{label}"] = error
        row = "".join(f"{value:8.0e}" for value in np.percentile(error, [50, 99, 100]))
        print(f"  {label:<14}{row}{np.mean(error > 1e-12):8.1%}")
        report.record(**{f"{keys[name]}_{label}_error": np.median(error)})
        ax.hist(error.clip(bins[0], bins[-1]), bins, color=color, alpha=0.7, label=label)
    ax.axvline(1e-12, color="black", linestyle="--", linewidth=1, label="the paper's tolerance")
    ax.set(xscale="log", xlabel=r"$\Delta$ of the center, between independent runs")
axes[0].set(ylabel="points of the window")
plots.legend_below(fig)
report.figure(
    fig,
    "center_before_and_after",
    alt="Histograms of the center's error. The correction moves the bulk down by powers "
    "of ten for Hénon-Heiles, and by less for the oscillators. In both, a tail stays "
    "above 1e-12.",
    **data,
)

# %% [markdown]
# This is what the correction buys. It moves the bulk of the points down: by powers of ten in
# Hénon-Heiles, and by less in the oscillators, whose narrow gap gives them a higher floor. The
# longer the window, the larger the gain, since only the uncorrected error grows with age.
#
# But it does not reach $10^{-16}$. The typical corrected point has lost a digit or two in
# Hénon-Heiles, and about three in the oscillators, and a tail of points is still above $10^{-12}$.
# The very worst points may hardly improve at all. For your own runs,
# `covariant_vectors(..., error_bars=True)` makes a comparison of this kind at every point.
#
# ## Why are some points still so bad?
#
# Either the algorithm has another flaw, or at those points the plane is **ill-conditioned**: so
# sensitive to the dynamics that no rounded computation can pin it down. We can tell which. We take
# a shorter window, whose worst point is therefore milder, and the propagators around that point.
# Jolt each of their entries at random by up to one part in $10^{10}$, which dwarfs any rounding,
# and see how far the plane moves. That distance, divided by $10^{-10}$, is the *amplification*. If
# it is the cause, the error between our two runs, which were never jolted, should rise and fall
# with it.


# %% tags=["hide-input"]
def amplification(name, states, margin):
    """How far jolts move the center plane, and its smallest angle to the other vectors.

    The states are 10 apart, and a margin at each end is left to the transients.
    """
    system, _, result = cases[name]
    m = np.array([clvlib.propagator(system, s, 10, dt=result.settings["dt"])[1] for s in states])
    options = dict(forward_transient=margin, backward_transient=margin, seed=seed)
    options |= dict(multiplicities=result.multiplicities)

    def center_and_rest(matrices):
        sequence, length = clvlib.MatrixSequence(matrices), len(states) - 2 * margin - 1
        V = clvlib.covariant_vectors(sequence, np.zeros(system.dim), length, **options).vectors
        middle = [system.dim // 2 - 1, system.dim // 2]
        return V[..., middle], np.delete(V, middle, axis=2)

    calm, rest = center_and_rest(m)
    jolts = np.random.default_rng(seed).uniform(-1e-10, 1e-10, (10, *m.shape))
    moved = [clvlib.subspace_distance(calm, center_and_rest(m * (1 + jolt))[0]) for jolt in jolts]
    return curves.log_mean(np.array(moved)) / 1e-10, clvlib.principal_angles(calm, rest)[:, 0]


fig, axes = plots.panels(*cases, sharey=True)
half, margin, data = 100, 1500, {}
for ax, name in zip(axes, cases, strict=True):
    states, (_, errors) = independent_errors(name, 1e5)  # points 10 apart
    reach = half + margin
    worst = reach + errors[reach:-reach].argmax()
    gain, angle = amplification(name, states[worst - reach : worst + reach + 1], margin)
    error, t = errors[worst - half : worst + half + 1], 10 * np.arange(-half, half + 1)
    unit = np.median(error / gain)
    ax.semilogy(t, error, color=CENTER, label="between the two runs")
    ax.semilogy(t, unit * gain, "k", linewidth=0.8, label=f"amplification × {unit:.0e}")
    ax.set(xlabel="time from the worst point", xticks=t[::50], ylim=(1e-16, 1e-8))
    ax.legend(loc="upper left")
    data |= {"times": t, f"{keys[name]}_error": error, f"{keys[name]}_amplification": gain}
    print(f"{name}: error {error[half]:.0e} at the worst point, amplification {gain[half]:.0e}")
    print(f"  correlation of their logarithms: {np.corrcoef(np.log([error, gain]))[0, 1]:.1f}")
    print(f"  angle to the other CLVs: {angle[half]:.0e} there, median {np.median(angle):.0e}")
axes[0].set(ylabel=r"$\Delta$ of the center")
report.figure(
    fig,
    "center_amplification",
    alt="Around the worst point of each system, the error between two runs and the "
    "amplification of jolts have the same peaks and troughs.",
    **data,
)

# %% [markdown]
# The black curve knows nothing of our two runs, apart from one constant that sets its height, and
# it has their peaks. That constant is some tens of $\varepsilon$ at most, a fair size for the
# rounding in one propagator. So the bad points belong to the orbit. It magnifies *any* small error
# there thousands of times, and a better basis cannot change that. You might suspect a
# [tangency](../docs/glossary.md#tangency), but the printed angles show that the center is no nearer
# to the other CLVs there than it is nearby. We have not traced the sensitivity further.
#
# ## What two runs still share
#
# Our two runs still have the orbit and the integrator in common, so they could share a mistake. As
# a last test, here are three properties of the true center that *one* estimate can be held to.
#
# 1. It is **covariant**: the propagator carries it to the plane at the next point.
# 2. It has a zero [symplectic product](../docs/glossary.md#symplectic-product) with every other
#    CLV, by equation (3) of [notebook 05](05_three_oscillators_forward.ipynb).
# 3. It contains the **velocity** $\mathbf f$ of the orbit, as in
#    [notebook 04](04_henon_heiles_backward.ipynb).
#
# We measure each violation as the sine of an angle, for vectors that are 100,000 time units old.


# %% tags=["hide-input"]
def velocity(system, states):
    """Hamilton's equations."""
    h, z, n = sympy.sympify(system.equations["H"]), sympy.symbols(system.names), system.dim // 2
    f = [h.diff(p) for p in z[n:]] + [-h.diff(q) for q in z[:n]]
    return np.transpose(sympy.lambdify(z, f)(*states.T))


def violations(system, clvs):
    """How far the center plane is from each property, at each point of a window."""
    n, step = system.dim // 2, clvs.settings["dt"]
    center = clvs.vectors[..., n - 1 : n + 1]
    others = np.delete(clvs.vectors, [n - 1, n], axis=2)

    m = np.array([clvlib.propagator(system, point, 1, dt=step)[1] for point in clvs.states])
    carried = (m[..., None] * center[:, None]).sum(axis=2)  # m @ center, rounded alike on any CPU
    turned = np.concatenate([others[:, n:], -others[:, :n]], axis=1)  # omega(u, v) = u . turned v
    f = velocity(system, clvs.states)
    return {
        "covariant": clvlib.subspace_distance(carried[:-1], center[1:]),
        "symplectic": np.abs(np.cos(clvlib.principal_angles(center, turned)[:, 0])),
        "velocity": np.sin(clvlib.principal_angles(center, f[..., None])[:, 0]),
    }


for name, (system, x0, result) in cases.items():
    options = dict(multiplicities=result.multiplicities, dt=result.settings["dt"], seed=seed)
    options |= dict(forward_transient=t_check, backward_transient=t_check)
    plain, mended = (
        clvlib.covariant_vectors(system, x0, 300, center_correction=on, **options)
        for on in (False, True)
    )
    before, after = violations(system, plain), violations(system, mended)
    ends = [v.vectors[..., -1:] for v in (plain, mended)]
    assert clvlib.subspace_distance(*ends).max() < 1e-12, "the correction touches only the center"
    assert np.median(after["covariant"]) < 1e-13, "the corrected plane is covariant"

    print(f"{name:<18}uncorrected  corrected")
    for check in before:
        print(f"  {check:<16}{np.median(before[check]):11.0e}{np.median(after[check]):11.0e}")

# %% [markdown]
# These are medians. The first two properties hold exactly for the integrator's own steps, since
# ABA864 is built to conserve the symplectic product. So only rounding can break them, and the
# correction brings both down.
#
# The third does not move. The velocity belongs to the true equations, while our vectors belong to
# the integrator, so this check cannot fall below the integrator's error. That is far above the
# typical distance between our independent runs, and they share it. The correction finds the center
# *of the integrator's steps* more exactly. To bring that closer to the center of the differential
# equation, shorten the step.
#
# So does the correction matter? Against the true equations, at this age and this step, it gains
# nothing. But the integrator's error is fixed, and yours to lower, while the uncorrected error
# grows with the run. In Hénon-Heiles it has caught up by the paper's length of $10^7$. And well
# before that it can keep twins, or a reference, from agreeing to the tolerance. The cure costs one
# line, so leave it on.
#
# ## Three things to remember
#
# 1. Orthonormalise the center vectors at every backward step. It leaves their plane alone, and
#    stops its error from growing with age.
# 2. The corrected plane is not good to sixteen digits. The forward pass and the orbit's own
#    sensitivity set a floor, and the integrator's error comes on top.
# 3. Before you trust two estimates that agree, ask what they share.
#
# ## Exercises
#
# **Exercise 1.** Why not save the effort, and orthonormalise just once, when the vectors are
# wanted? Predict the error of the plane, and try it.
#
# <details><summary>Solution</summary>
#
# It gains nothing. The digits were lost when the narrow basis was stored, and orthonormalising it
# gives a handsome basis of the same wrong plane. The two curves lie on top of each other.
#
# </details>

# %% tags=["solution"]
one, other = trial[False].vectors[..., 1:3]  # two uncorrected simulations
never = clvlib.subspace_distance(one, other)
afterwards = clvlib.subspace_distance(np.linalg.qr(one).Q, np.linalg.qr(other).Q)

fig, ax = plt.subplots()
ax.loglog(ages, typical(never), color=GREY, linewidth=4, label="never")
ax.loglog(ages, typical(afterwards), "k--", label="only afterwards")
ax.loglog(
    ages,
    typical(clvlib.subspace_distance(*trial[True].vectors[..., 1:3])),
    color=CENTER,
    label="at every step",
)
ax.set(xlabel="$t_b$", ylabel=r"$\Delta$ between two estimates")
ax.legend(title="orthonormalised")
report.figure(
    fig,
    "center_corrected_too_late",
    alt="The error of a plane that is orthonormalised only afterwards is the same as if "
    "it never were. Only correcting at every step keeps it at rounding.",
)

# %% [markdown]
# **Exercise 2.** If the correction is so good, why not orthonormalise all four columns of $C$?
#
# <details><summary>Solution</summary>
#
# The columns of an upper-triangular matrix orthonormalise to the identity, up to signs. Then $QC$
# is just $Q$, and you have thrown the backward pass away and are left with the Gram-Schmidt
# vectors. Mixing is harmless only among vectors with the *same* exponent.
#
# </details>

# %% tags=["solution"]
print(np.abs(np.linalg.qr(backward_pass(R[-300:], corrected=True)[-1]).Q).round(6))

# %% [markdown]
# **Exercise 3.** The integrator's error goes as the fourth power of its step. If you halve `dt`,
# which of the three checks should improve, and by how much?
#
# <details><summary>Solution</summary>
#
# Only the third, and by $2^4 = 16$. The other two are rounding errors, and if anything they grow,
# since there are more steps to round. With `at_x0` the windows below start at the same point, so
# they cover the same short piece of orbit.
#
# </details>

# %% tags=["solution"]
print("  dt  covariant symplectic   velocity")
for step in 0.2, 0.1, 0.05, 0.025:
    settled = dict(forward_transient=2000, backward_transient=2000, multiplicities=(1, 2, 1))
    clvs = clvlib.covariant_vectors(hh, hh.x0, 50, dt=step, at_x0=True, **settled)
    print(f"{step:<5}", *(f"{np.median(v):9.0e} " for v in violations(hh, clvs).values()))

# %% [markdown]
# Next: [how long is a transient, really?](08_how_long_is_a_transient.ipynb) The paper tries the
# correction only on planes, and [notebook 09](09_beyond_the_paper.ipynb) takes it to a larger
# center.
#
# ## Appendix: the paper's claims, judged
#
# The paper's claims are about its own $\Delta$, that of Figures 8 and 13, and so are these
# verdicts. We read "near machine precision" as below $10^{-14}$, and "reliably" as in every
# simulation, nineteen times in twenty. We look at 200 times, spread over the last nine tenths of
# the run. They are thousands of time units apart, so we count them as separate segments. A run
# shorter than the paper's can refute these claims but not confirm them, so at the default length
# even a perfect score is *undecided*.

# %% tags=["hide-input"]
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= np.allclose((oscillator_energy, oscillator_dt), (0.09, 0.02), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf == duration >= 1e6
places = {"Hénon-Heiles": "3.1.2, Figs. 7 and 8", "Three oscillators": "3.2.2, Figs. 12 and 13"}
levels = {
    "Hénon-Heiles": ("near machine precision", 1e-14),
    "Three oscillators": ("reliably below 1e-12", 1e-12),
}
if as_in_paper:
    for name, (words, level) in levels.items():
        below = verdicts.share(worst_seed[name] < level)
        report.claim(
            f"{name}, corrected: the center converges in every simulation, and stays converged",
            paper=f"{words}, up to t_b = 1e7",
            rerun=f"at {below:.1%} of the times; at worst {worst_seed[name].max():.0e}",
            criterion=f"all simulations are below {level:.0e} by both methods at 95% of late times",
            holds=verdicts.so_far(below.within(low=0.95), duration, needed=1e7),
            where=f"Sect. {places[name]}",
            scale=f"{n_seeds} simulations, 200 times up to t_b = T_inf = {duration:.0e}",
        )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# The two methods are compared on many segments, as in the appendix of
# [notebook 03](03_henon_heiles_forward.ipynb). The test takes the worst moment of each descent, so
# we also print how far apart the methods put the stop. The time that the descent takes is judged in
# [notebook 08](08_how_long_is_a_transient.ipynb).


# %% tags=["hide-input"]
def compare_methods(system, x0, result, horizon):
    options = dict(multiplicities=result.multiplicities, dt=result.settings["dt"])
    options |= dict(t_inf=5 * horizon, n_seeds=n_seeds, max_transient=1e7)
    point, times = x0, np.linspace(0, horizon, 200 * refine + 1)
    for n in range(n_stretches):
        run = clvlib.backward_convergence(system, point, times, seed=seed + n, **options)
        point = run.states[0]  # the next segment begins where this one ends
        factor = curves.largest_factor(run.direct, run.indirect, tolerance)
        yield factor, curves.stop_mismatch(run, tolerance)


if as_in_paper:
    for name, horizon in ("Hénon-Heiles", 1000), ("Three oscillators", 10_000):
        factors, mismatches = np.transpose(list(compare_methods(*cases[name], horizon)))
        report.claim(
            f"{name}, backward, corrected: the direct and indirect curves agree",
            paper="no significant difference",
            rerun=f"a factor of {verdicts.median(factors):.1f}; "
            f"over 10 on {np.sum(factors > 10)} segments ({np.isinf(factors).sum()} unfinished); "
            f"the stopping times are {verdicts.median(mismatches):.1%} apart",
            criterion="on the median segment, the thick curves stay within a factor of 10",
            holds=verdicts.median(factors).within(high=10),
            where=f"Sect. {places[name]}",
            scale=f"{n_stretches} segments of {n_seeds} simulations, T_inf = {5 * horizon}",
        )
