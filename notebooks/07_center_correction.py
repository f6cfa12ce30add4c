# ---
# jupyter:
#   clvlib:
#     cost: 140
#     paper:
#       duration: 1e7
#       n_stretches: 160
#       oscillator_interval: 2
#       t_inf: 1e7
#       t_window: 1e7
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
# # The center correction
#
# In notebooks [04](04_henon_heiles_backward.ipynb) and [06](06_three_oscillators_backward.ipynb),
# shear pressed the two center vectors together until rounding spoiled the plane that they span.
# **Can we stop that without changing the plane?** The second idea of
# [the paper](../docs/bibliography.md#du-plessis-2025) does so in one line. We add it here, and then
# we ask how good the result really is.

# %%
import numpy as np

import clvlib
from clvlib import paper, systems
from clvlib.algorithms.correction_trial import with_and_without_correction
from clvlib.running import check_answer, show_source

# %% tags=["parameters"]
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
t_check: float = 1e5  # the length of both transients in the checks of a single run
n_seeds: int = 20  # how many simulations, each from its own random vectors
n_stretches: int = 20  # on how many other segments of orbit the two methods are compared
refine: int = 1  # sample Delta this many times more finely on those
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import CENTER, GREY, diagrams
from clvlib.running import curves, lessons, start, verdicts

plots.use_style()
report = start("07_center_correction", globals())

# %% [markdown]
# ## One line
#
# Inside the center no direction is singled out by its rate of growth. Any basis is as right as any
# other, so we are free to keep a good one. **After each backward step, orthonormalise the two
# center vectors.** Their span is unchanged, and a linear map takes equal spans to equal spans, so
# in exact arithmetic the plane is just what it was. In floating point, its error
# $\varepsilon / \sin\theta$ now has $\theta = 90°$.
#
# Since $Q$ preserves angles, it is enough to treat the two middle columns of $C$. That only
# subtracts some of the second column from the third, so $C$ stays upper triangular. Here is the
# backward pass of [notebook 04](04_henon_heiles_backward.ipynb), with the new line.


# %%
def backward_pass(R, C, corrected):
    """Every C, in order of backward time."""
    history = [C]
    for r in R[::-1]:
        C = paper.solve(r, C)
        C /= np.linalg.norm(C, axis=0)
        if corrected:
            C[:, 1:3], _ = paper.qr(C[:, 1:3])  # the center correction
        history.append(C)
    return np.array(history)


# %% [markdown]
# We try it on the paper's Hénon-Heiles orbit. Two random starts go back for 20,000 time units,
# first without the line and then with it. Nothing else differs. We print the medians over the
# second half of the way.

# %%
rng = np.random.default_rng(seed)
hh = systems.henon_heiles()
_, M = paper.integrate(paper.henon_heiles, hh.x0, 0.025, 60_000)
_, R = paper.forward_pass(M, paper.random_frame(4, 4, rng))
starts = paper.random_coefficients(4, rng), paper.random_coefficients(4, rng)

t_b = np.unique(np.geomspace(1, 20_000, 1500).round().astype(int))  # when we measure
planes, sines, deltas = {}, {}, {}
for name, corrected in ("uncorrected", False), ("corrected", True):
    one, twin = (backward_pass(R[-20_000:], C, corrected)[t_b, :, 1:3] for C in starts)
    planes[name] = one, twin
    sines[name] = np.array([paper.delta(plane[:, :1], plane[:, 1:]) for plane in one])
    deltas[name] = np.array([paper.delta(A, B) for A, B in zip(one, twin, strict=True)])

    sine, delta = np.median(sines[name][t_b > 10_000]), np.median(deltas[name][t_b > 10_000])
    print(f"{name:>11}: sin(theta) = {sine:.1g}, Delta between the twins = {delta:.0e}")

# %% [markdown]
# With that one line the twins agree to the last digit. Without it they have already lost about
# three digits. Here are the same two runs, from start to end.

# %% tags=["hide-input"]
shown = np.unique(np.geomspace(1, t_b[-1], 80).round().astype(int))
looks = {"uncorrected": (GREY, 1.35), "corrected": (CENTER, 0)}


def typical(values):
    """At each time, the median over the latter half of the way there, to hide fast changes."""
    return np.array([np.median(values[(time / 2 < t_b) & (t_b <= time)]) for time in shown])


thetas = {name: np.arcsin(np.minimum(typical(sines[name]), 1)) for name in looks}
smoothed = {name: np.maximum(typical(deltas[name]), 1e-16) for name in looks}

fig, (left, right) = plots.panels("the basis of the center plane", "its error", height=3.8)
left.set(aspect="equal", xlim=(-0.1, 2.3), ylim=(-0.2, 2.5))
left.set_axis_off()
right.set(xscale="log", yscale="log", xlim=(1, 3e4), ylim=(3e-17, 2))
right.set(xlabel="$t_b$", ylabel=r"$\Delta$ between twins")
artists = {}
for name, (color, height) in looks.items():
    diagrams.moving_arrow(color=color, ax=left).set_positions((0, height), (1, height))
    left.text(0.5, height - 0.17, "$c_2$")
    artists[name] = (
        left.fill([0], [0], color=color, alpha=0.25, linewidth=0)[0],
        diagrams.moving_arrow(color=color, ax=left),
        left.plot([], [], color=color, linewidth=0.5, alpha=0.4)[0],
        left.text(0, 0, "$c_3$"),
        left.text(1.4, height + 0.75, "", va="center"),
        right.plot([], [], "o-", color=color, markevery=[-1], label=name)[0],
    )
right.legend(loc="upper right")


def draw(n):
    for name, (area, arrow, trail, tag, caption, curve) in artists.items():
        _, height = looks[name]
        tips = np.column_stack([np.cos(thetas[name]), np.sin(thetas[name])])[: n + 1]
        tail, tip = np.array([0, height]), tips[-1]
        trail.set_data(*(tail + np.stack([0 * tips, tips], axis=1).reshape(-1, 2)).T)
        area.set_xy(tail + [[0, 0], [1, 0], tip + [1, 0], tip])
        arrow.set_positions(tail, tail + tip)
        tag.set_position(tail + tip + [-0.05, 0.07])
        caption.set_text(f"{name}\nangle {np.degrees(thetas[name][n]):.3g}°")
        curve.set_data(shown[: n + 1], smoothed[name][: n + 1])
    return [artist for group in artists.values() for artist in group]


report.animation(
    fig,
    "center_shearing_shut",
    draw,
    range(len(shown)),
    alt="Without the correction the parallelogram of the two center vectors becomes flat, "
    "and the distance between twins climbs again after converging. With it they stay "
    "a square, and the distance stays near 1e-16.",
    fps=7,
)

# %% [markdown]
# Both pairs of twins converge equally fast, for the correction does not touch the plane. But the
# uncorrected basis becomes ever narrower, and its error climbs again, while the corrected one stays
# square. (The faint lines are where $\mathbf c_3$ has been. Angles and errors are running medians,
# to hide their fast fluctuations.)
#
# We give up one thing. The corrected $\mathbf c_3$ is no longer carried into itself by the
# dynamics. But the *plane* is still covariant, and that is all that the exponents ever defined.
#
# ## The correction in `paper.py`
#
# Here is the same line in `paper.py`. The argument `center` says which columns to orthonormalise,
# and `paper.UNCORRECTED` is simply an empty slice.

# %%
show_source(paper.backward_step)

# %% [markdown]
# With it we repeat the short experiment of notebook 04, by both methods, and draw the center before
# and after the correction in the same panels.

# %%
hh_x0 = hh.on_shell(energy=energy, x=x, y=y, py=py)
oscillators = systems.three_oscillators()
osc_x0 = np.append(np.zeros(3), np.sqrt(2 * (oscillator_energy / 3) / np.sqrt([1, 2, 3])))
hh_sizes, osc_sizes = (1, 2, 1), (1, 1, 2, 1, 1)

# %% tags=["hide-input"]
longest, advice = max(t_inf + duration, t_window + 150_000), "Raise the energy or move the start."
lessons.stop_if_escaping(report, hh, hh_x0, longest, dt, escape_energy=1 / 6)
lessons.stop_if_escaping(
    report, oscillators, osc_x0, longest, oscillator_dt, lessons.OSCILLATORS_ESCAPE
)
lessons.stop_if_regular(report, hh, hh_x0, advice, multiplicities=hh_sizes, dt=dt, seed=seed)
timing = dict(dt=oscillator_dt, interval=oscillator_interval, seed=seed)
lessons.stop_if_regular(report, oscillators, osc_x0, advice, multiplicities=osc_sizes, **timing)

# %%
_, M = paper.integrate(paper.henon_heiles, hh_x0, dt, 150_000)
_, long_R = paper.forward_pass(M, paper.random_frame(4, 4, rng))
times = np.unique(np.geomspace(1, 50_000, 120).round().astype(int))
simulations = {
    name: [paper.backward_methods(long_R, hh_sizes, 50_000, times, center, rng) for _ in range(3)]
    for name, center in [("uncorrected", paper.UNCORRECTED), ("corrected", slice(1, 3))]
}

# %% tags=["hide-input"]
fig, axes = plots.panels("direct method", "indirect method", height=3.6, sharey=True)
for name, (color, _) in looks.items():
    for ax, found in zip(axes, np.swapaxes(simulations[name], 0, 1), strict=True):
        plots.ensemble(times, found[..., 1], color=color, label=name, ax=ax)
        plots.tolerance_line(tolerance, ax=ax).set(xscale="log", xlabel="$t_b$")
axes[0].set(ylabel=r"$\Delta$ of the center")
report.figure(
    plots.legend_below(fig),
    "center_correction_short",
    alt="By both methods the two curves of the center fall together. The uncorrected one stops "
    "near 1e-13, and the corrected one goes on down to 1e-16 and stays there.",
    times=times,
    **simulations,
)

# %% [markdown]
# ## The paper's experiments at full length
#
# Now the engine repeats the long experiment of notebook 04. The call is the same as there, except
# for `center_correction=True`. It is also the same segment of orbit, so the figures can be compared
# bump for bump.

# %%
log_times = np.geomspace(1, duration, 160).round()
late_times = np.linspace(duration / 10, duration, 200).round()  # for the appendix
long_run = dict(center_correction=True, t_inf=t_inf, n_seeds=n_seeds, seed=seed, memory="1.6 GB")

times = np.concatenate([np.arange(0, min(2000, duration), 4), log_times, late_times])
hh_run = clvlib.backward_convergence(hh, hh_x0, times, multiplicities=hh_sizes, dt=dt, **long_run)

# %% tags=["hide-input"]
methods = "direct", "indirect"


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


show(
    hh_run,
    "fig07_henon_heiles_corrected",
    alt="By both methods, the center now follows the stable line all the way down to 1e-16.",
    until=max(1000, 1.3 * last_stop(hh_run)),
)

# %% [markdown]
# **Figure 7 of the paper**, rerun: $\Delta$ at the start of the backward transient of the
# Hénon-Heiles system, with the correction. By the direct method the center used to level off near
# $10^{-11}$. Now it follows the stable line all the way down.

# %% tags=["hide-input"]
show(
    hh_run,
    "fig08_henon_heiles_corrected_long",
    alt="On logarithmic time, the center and the stable line both stay near 1e-16 to the "
    "end of the run.",
)

# %% [markdown]
# **Figure 8 of the paper**, rerun: the whole of that run, on a logarithmic time axis. Without the
# correction, the center stayed on a plateau by the direct method, and drifted upward by the
# indirect one. Both faults are gone, and the two methods agree. Next come the three oscillators.

# %%
times = np.concatenate([np.arange(0, min(15000, duration), 40), log_times, late_times])
steps = dict(dt=oscillator_dt, interval=oscillator_interval)
osc_run = clvlib.backward_convergence(
    oscillators, osc_x0, times, multiplicities=osc_sizes, **steps, **long_run
)

# %% tags=["hide-input"]
show(
    osc_run,
    "fig12_three_oscillators_corrected",
    alt="For the three oscillators, the center now follows the weak stable line all the "
    "way down, by both methods.",
    until=max(4000, 1.5 * last_stop(osc_run)),
    mark=4000,
)

# %% [markdown]
# **Figure 12 of the paper**, rerun: $\Delta$ at the start of the backward transient of the three
# oscillators, with the correction. The center now follows the weak stable line all the way down.
# The paper's figure ends at $t_b = 4000$, and ours goes on until our own segment has converged.

# %% tags=["hide-input"]
show(
    osc_run,
    "fig13_three_oscillators_corrected_long",
    alt="On logarithmic time, all four subspaces of the oscillators stay near 1e-16 to "
    "the end of the run.",
)

# %% [markdown]
# **Figure 13 of the paper**, rerun: the whole of that run, on a logarithmic time axis. Here too the
# center stays as accurate as the lines, to the end.

# %% tags=["hide-input"]
keys = {"Hénon-Heiles": "henon_heiles", "Three oscillators": "oscillators"}
worst_seed = {}
for name, result in zip(keys, [hh_run, osc_run], strict=True):
    late, center = among(result, late_times), len(result.multiplicities) // 2
    both = np.concatenate([result.delta(method)[:, late, center] for method in methods])
    worst_seed[name] = both.max(axis=0)
    report.record(**{f"{keys[name]}_center_delta": np.median(curves.log_mean(both))})
    if np.isfinite(last_stop(result)):
        report.record(**{f"{keys[name]}_last_stop": last_stop(result)})
    else:
        print(f"{name}: not settled. Raise the duration, or the tolerance if it is near 1e-16.")

# %% [markdown]
# ## Right, or only repeatable?
#
# > **Beyond the paper.** The measurements of accuracy from here on are ours.
#
# It is tempting to conclude that we have the center to sixteen digits. But remember the agreement
# that was too good to be true, in [notebook 06](06_three_oscillators_backward.ipynb). All these
# estimates share one forward pass. Figures 8 and 13 show that the *backward pass* no longer adds an
# error of its own. They show nothing more than that.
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
# 10,000 points of a window of length `t_window`. The engine's `with_and_without_correction` gives
# both forms of the first run from one forward pass.


# %%
def independent_errors(system, x0, sizes, dt, length):
    """The states, and the center's Delta to an independent run: uncorrected, then corrected."""
    transient = 30_000
    spacing = 2 * int(np.ceil(length / 20_000))  # an even number of time units between points
    window = 10_000 * spacing
    sizes = sizes[: len(sizes) // 2 + 1]  # we need the vectors only as far as the center
    options = dict(multiplicities=sizes, dt=dt, memory="1.6 GB")
    first = with_and_without_correction(
        system, x0, window, transient=2 * transient, every=spacing, seed=seed, **options
    )

    later = clvlib.orbit(system, x0, transient, dt=dt, every=transient).states[-1]
    options |= dict(forward_transient=transient, backward_transient=transient, k=sum(sizes))
    second = clvlib.covariant_vectors(
        system, later, window, interval=2, every=spacing // 2, seed=seed + 1, **options
    )

    assert np.array_equal(first.states, second.states), "they follow the same orbit"
    center = second.vectors[..., -2:]
    both = first.uncorrected[..., -2:], first.corrected[..., -2:]
    return first.states, [clvlib.subspace_distance(plane, center) for plane in both]


orbits = {
    "Hénon-Heiles": (hh, hh_x0, hh_sizes, dt),
    "Three oscillators": (oscillators, osc_x0, osc_sizes, oscillator_dt),
}
errors = {name: independent_errors(*orbit, t_window)[1] for name, orbit in orbits.items()}

# %% tags=["hide-input"]
fig, axes = plots.panels(*orbits, height=3.5, sharex=True, sharey=True)
bins, data = np.geomspace(1e-16, 1e-7, 73), {}
for ax, name in zip(axes, orbits, strict=True):
    print(f"{name:<18}median     99%   worst  >1e-12")
    for (label, (color, _)), error in zip(looks.items(), errors[name], strict=True):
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
    alt="Histograms of the center's error. The correction moves most points down by powers "
    "of ten for Hénon-Heiles, and by less for the oscillators. In both, a tail stays "
    "above 1e-12.",
    **data,
)

# %% [markdown]
# This is the true gain of the correction. It lowers the error at most of the points: by powers of
# ten in Hénon-Heiles, and by less in the oscillators, whose narrow gap leaves more error in the
# forward pass. The longer the window, the larger the gain, since only the uncorrected error grows
# with the length of the run.
#
# But it does not reach $10^{-16}$. The typical corrected point has lost a digit or two in
# Hénon-Heiles, and about three in the oscillators, and a tail of points is still above $10^{-12}$.
# The very worst points may hardly improve at all. For your own runs,
# `covariant_vectors(..., error_bars=True)` makes a comparison of this kind at every point. The
# appendix shows that the bad points belong to the orbit, which magnifies any error there.
#
# Both runs also share the integrator, whose own error in the center is about $2 \times 10^{-11}$ at
# the paper's step. So does the correction matter? In a short run it gains nothing against the true
# equations. But the integrator's error is fixed, and you can lower it with a shorter step, while
# the uncorrected error grows with the run. In Hénon-Heiles it has become the larger one by the
# paper's length of $10^7$. And well before that it can keep twins, or a reference, from agreeing to
# the tolerance. The correction costs one line, so leave it on.
#
# ## Three things to remember
#
# 1. Orthonormalise the center vectors at every backward step. It leaves their plane alone, and
#    stops its error from growing with the length of the run.
# 2. The corrected plane is not good to sixteen digits. The forward pass and the orbit's own
#    sensitivity limit its accuracy, and the integrator's error comes on top.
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
# gives a good basis of the same wrong plane. The two curves lie on top of each other.
#
# </details>

# %% tags=["solution"]
one, twin = planes["uncorrected"]
afterwards = [paper.delta(paper.qr(A)[0], paper.qr(B)[0]) for A, B in zip(one, twin, strict=True)]

# %% tags=["solution", "hide-input"]
fig, ax = plt.subplots()
ax.loglog(shown, smoothed["uncorrected"], color=GREY, linewidth=4, label="never")
ax.loglog(shown, typical(np.array(afterwards)), "k--", label="only afterwards")
ax.loglog(shown, smoothed["corrected"], color=CENTER, label="at every step")
ax.set(xlabel="$t_b$", ylabel=r"$\Delta$ between two estimates")
ax.legend(title="orthonormalised")
report.figure(
    fig,
    "center_corrected_too_late",
    alt="The error of a plane that is orthonormalised only afterwards is the same as if "
    "it never were. Only correcting at every step keeps it near 1e-16.",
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
C = backward_pass(R[-300:], starts[0], corrected=True)[-1]
print(np.abs(paper.qr(C)[0]).round(6))

# %% [markdown]
# **Exercise 3.** Write the correction yourself, with no QR routine. Your function is given a matrix
# $C$ whose columns have length 1, and the position `j` of the first center column. It should return
# $C$ with columns `j` and `j + 1` orthonormal, column `j` unchanged, and their plane unchanged. Of
# the two possible signs of the new column, choose the one that is nearer to the old column.


# %%
def correct(C, j):
    return None  # replace this line with your code


# %%
cases = []  # each has the arguments, and the right answer
for size, j in (4, 1), (6, 2):
    C = paper.random_coefficients(size, rng)
    C /= np.linalg.norm(C, axis=0)
    cases.append(((C, j), paper.backward_step(np.eye(size), C, slice(j, j + 2))))
check_answer(correct, cases)

# %% [markdown]
# <details><summary>Solution</summary>
#
# It is one step of the Gram-Schmidt process. Remove from the second vector its part along the
# first, and rescale what is left. The first has no entries below row `j`, so $C$ stays upper
# triangular.
#
# </details>


# %% tags=["solution"]
def solution(C, j):
    C[:, j + 1] -= (C[:, j] @ C[:, j + 1]) * C[:, j]
    C[:, j + 1] /= np.linalg.norm(C[:, j + 1])
    return C


check_answer(solution, cases)

# %% [markdown]
# Next: [how long is a transient, really?](08_how_long_is_a_transient.ipynb) The paper tries the
# correction only on planes, and [notebook 09](09_beyond_the_paper.ipynb) takes it to a larger
# center.
#
# ## Appendix: what limits the corrected center
#
# ### Why are some points still so bad?
#
# Either the algorithm has another flaw, or at those points the plane is **ill-conditioned**: so
# sensitive to the dynamics that no rounded computation can determine it. We can tell which. We take
# a shorter window, whose worst point is therefore milder, and the propagators around that point. We
# change each of their entries at random by up to one part in $10^{10}$, which is far more than any
# rounding, and see how far the plane moves. That distance, divided by $10^{-10}$, is the
# *amplification*. If it is the cause, the error between our two runs, which were not changed in
# this way, should rise and fall with it.


# %%
def amplification(system, sizes, dt, states, margin):
    """How far small changes move the center plane, and its smallest angle to the other vectors.

    The states are 10 apart, and a margin at each end is left to the transients.
    """
    m = np.array([clvlib.propagator(system, s, 10, dt=dt)[1] for s in states])
    options = dict(forward_transient=margin, backward_transient=margin, seed=seed)
    options |= dict(multiplicities=sizes)

    def center_and_rest(matrices):
        sequence, length = clvlib.MatrixSequence(matrices), len(states) - 2 * margin - 1
        V = clvlib.covariant_vectors(sequence, np.zeros(system.dim), length, **options).vectors
        middle = [system.dim // 2 - 1, system.dim // 2]
        return V[..., middle], np.delete(V, middle, axis=2)

    calm, rest = center_and_rest(m)
    changes = np.random.default_rng(seed).uniform(-1e-10, 1e-10, (10, *m.shape))
    moved = [clvlib.subspace_distance(calm, center_and_rest(m * (1 + e))[0]) for e in changes]
    typical_move = np.exp(np.log(np.maximum(moved, 1e-16)).mean(axis=0))  # the geometric mean
    return typical_move / 1e-10, clvlib.principal_angles(calm, rest)[:, 0]


half, margin, around_worst = 100, 1500, {}
for name, (system, x0, sizes, step) in orbits.items():
    states, (_, error) = independent_errors(system, x0, sizes, step, 1e5)  # points 10 apart
    reach = half + margin
    worst = reach + error[reach:-reach].argmax()
    gain, angle = amplification(
        system, sizes, step, states[worst - reach : worst + reach + 1], margin
    )
    around_worst[name] = error[worst - half : worst + half + 1], gain, angle

# %% tags=["hide-input"]
fig, axes = plots.panels(*orbits, sharey=True)
t, data = 10 * np.arange(-half, half + 1), {}
for ax, (name, (error, gain, angle)) in zip(axes, around_worst.items(), strict=True):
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
    "amplification of small changes have the same peaks and troughs.",
    **data,
)

# %% [markdown]
# The black curve knows nothing of our two runs, apart from one constant that sets its height, and
# it has their peaks. That constant is some tens of $\varepsilon$ at most, a reasonable size for the
# rounding in one propagator. So the bad points belong to the orbit. It magnifies *any* small error
# there thousands of times, and a better basis cannot change that. You might suspect a
# [tangency](../docs/glossary.md#tangency), but the printed angles show that the center is no nearer
# to the other CLVs there than it is nearby.
#
# ### What two runs still share
#
# Our two runs still have the orbit and the integrator in common, so they could share a mistake. As
# a last test, here are three properties of the true center that can be tested on *one* estimate.
#
# 1. It is **covariant**: the propagator carries it to the plane at the next point.
# 2. It has a zero [symplectic product](../docs/glossary.md#symplectic-product) with every other
#    CLV, by equation (3) of [notebook 05](05_three_oscillators_forward.ipynb).
# 3. It contains the **velocity** $\mathbf f$ of the orbit, as in
#    [notebook 04](04_henon_heiles_backward.ipynb).
#
# We measure each violation as the sine of an angle, after transients of 100,000 time units.


# %%
def violations(system, function, clvs):
    """The median distance of the center plane from each property, over a window."""
    n, found = system.dim // 2, []
    for state, V, next_V in zip(clvs.states, clvs.vectors, clvs.vectors[1:], strict=False):
        center, others = V[:, n - 1 : n + 1], np.delete(V, [n - 1, n], axis=1)
        _, M = clvlib.propagator(system, state, 1, dt=clvs.settings["dt"])
        covariant = paper.delta(paper.product(M, center), next_V[:, n - 1 : n + 1])

        turned = np.concatenate([others[n:], -others[:n]])  # omega(u, v) is u . (turned v)
        products = paper.product(paper.qr(center)[0].T, paper.qr(turned)[0])

        w, _, gradient, _ = function(state.copy())
        f = np.append(w * state[n:], np.negative(gradient))  # Hamilton's equations
        found.append([covariant, np.linalg.svdvals(products)[0], paper.delta(center, f[:, None])])
    return dict(zip(["covariant", "symplectic", "velocity"], np.median(found, axis=0), strict=True))


functions = {"Hénon-Heiles": paper.henon_heiles, "Three oscillators": paper.three_oscillators}
for name, (system, x0, sizes, step) in orbits.items():
    options = dict(multiplicities=sizes, dt=step, seed=seed)
    options |= dict(forward_transient=t_check, backward_transient=t_check)
    plain, corrected = (
        clvlib.covariant_vectors(system, x0, 300, center_correction=on, **options)
        for on in (False, True)
    )
    before, after = (violations(system, functions[name], run) for run in (plain, corrected))
    ends = [v.vectors[..., -1:] for v in (plain, corrected)]
    assert clvlib.subspace_distance(*ends).max() < 1e-12, "the correction touches only the center"
    assert after["covariant"] < 1e-13, "the corrected plane is covariant"

    print(f"{name:<18}uncorrected  corrected")
    for check in before:
        print(f"  {check:<16}{before[check]:11.0e}{after[check]:11.0e}")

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
# **Exercise 4.** The integrator's error goes as the fourth power of its step. If you halve `dt`,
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
    medians = violations(hh, paper.henon_heiles, clvs).values()
    print(f"{step:<5}", *(f"{median:9.0e} " for median in medians))

# %% [markdown]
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
# [notebook 03](03_henon_heiles_forward.ipynb). The test takes the worst moment before the curves
# reach the tolerance, so we also print how far apart the methods put the stop. The stopping time
# itself is judged in [notebook 08](08_how_long_is_a_transient.ipynb).


# %% tags=["hide-input"]
def compare_methods(system, x0, sizes, dt, horizon):
    options = dict(multiplicities=sizes, dt=dt)
    options |= dict(t_inf=5 * horizon, n_seeds=n_seeds, max_transient=1e7)
    point, times = x0, np.linspace(0, horizon, 200 * refine + 1)
    for n in range(n_stretches):
        run = clvlib.backward_convergence(system, point, times, seed=seed + n, **options)
        point = run.states[0]  # the next segment begins where this one ends
        factor = curves.largest_factor(run.direct, run.indirect, tolerance)
        yield factor, curves.stop_mismatch(run, tolerance)


if as_in_paper:
    for name, horizon in ("Hénon-Heiles", 1000), ("Three oscillators", 10_000):
        factors, mismatches = np.transpose(list(compare_methods(*orbits[name], horizon)))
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
