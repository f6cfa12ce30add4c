# ---
# jupyter:
#   clvlib:
#     cost: 140
#     paper:
#       duration: 1e7
#       n_stretches: 40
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
# In [notebook 04](04_henon_heiles_backward.ipynb) and
# [notebook 06](06_three_oscillators_backward.ipynb), shear pressed the two center vectors together
# until rounding spoiled the plane that they span. Can we stop that without changing the plane? And
# how would we know that the result is right, rather than merely repeatable?
#
# This notebook applies the cure that du Plessis, Hillebrand and Skokos propose in
# [the paper](https://arxiv.org/abs/2512.23002), and draws their Figures 7, 8, 12 and 13. The toy
# below, and the measurements of accuracy from "Right, or only repeatable?" on, are ours.

# %%
import math
from dataclasses import replace

import numpy as np
import sympy

import clvlib
from clvlib import plots, systems
from clvlib.running import curves, start, verdicts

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
t_window: float = 1e6  # the length of the independent runs
t_check: float = 1e5  # the age of the vectors in the checks of a single run
n_seeds: int = 20  # how many times the experiment is repeated
n_stretches: int = 20  # on how many other stretches of orbit the two methods are compared
refine: int = 1  # sample Delta this many times more finely on those
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %%
report = start("07_center_correction", globals())
plots.use_style()
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= np.allclose((oscillator_energy, oscillator_dt), (0.09, 0.02), 0, 1e-9)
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
late_times = np.linspace(duration / 10, duration, 200).round()


def corrected_run(system, x0, sizes, step, early_times):
    times = np.concatenate([early_times[early_times < duration], log_times, late_times])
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
def draw(result, name, until=np.inf, loglog=False, mark=None):
    shown = np.isin(result.times, log_times) if loglog else result.times <= until
    data = {method: result.delta(method)[:, shown] for method in methods}
    data["times"] = result.times[shown]
    fig, axes = plots.panels("Direct", "Indirect", sharey=True)
    for ax, method in zip(axes, methods, strict=True):
        plots.convergence(
            replace(result, **data), method, ax=ax, loglog=loglog, tolerance=tolerance
        )
        if mark:
            ax.axvline(min(mark, duration), color="0.5", linestyle=":", linewidth=1)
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
# old reference now agrees with a young estimate, so the two methods tell the same story.
#
# ## Three oscillators, mended

# %%
oscillators = systems.three_oscillators()
momenta = np.sqrt(2 * (oscillator_energy / 3) / np.sqrt([1, 2, 3]))
osc_x0 = np.append(np.zeros(3), momenta)
osc_run = corrected_run(
    oscillators, osc_x0, (1, 1, 2, 1, 1), oscillator_dt, np.arange(0, 15000, 40)
)
until = max(4000, 1.5 * last_stop(osc_run))
draw(osc_run, "fig12_three_oscillators_corrected", until=until, mark=4000)

# %% [markdown]
# **Figure 12.** Figure 10 with the correction. The center ($i = 3$) now follows its partner
# ($i = 4$) all the way down. The paper's figure ends at $t_b = 4000$, the grey dotted line; ours
# goes on until this stretch has converged.

# %%
draw(osc_run, "fig13_three_oscillators_corrected_long", loglog=True)

# %% [markdown]
# **Figure 13.** Figure 11 with the correction. Here too the plateau and the drift are gone.
#
# Now some numbers: when the seeds stop, and the center's $\Delta$ for the worst seed and method, at
# 200 times spread over the last nine tenths of the run.

# %%
cases = {"Hénon-Heiles": (hh, hh_x0, hh_run), "Three oscillators": (oscillators, osc_x0, osc_run)}
keys = {"Hénon-Heiles": "henon_heiles", "Three oscillators": "oscillators"}
worst_seed = {}
for name, (_, _, result) in cases.items():
    late, center = np.isin(result.times, late_times), len(result.multiplicities) // 2
    both = np.concatenate([result.delta(method)[:, late, center] for method in methods])
    worst = worst_seed[name] = both.max(axis=0)
    print(name)
    for method in methods:
        stops = result.stopping_times(method, tolerance)
        print(f"  {method} stops at t_b = {stops.min():g} to {stops.max():g}")
    print(f"  the worst seed's Delta: typically {np.median(worst):.0e}, at most {worst.max():.0e}")
    report.record(**{f"{keys[name]}_center_delta": np.median(curves.log_mean(both))})
    if np.isfinite(last_stop(result)):
        report.record(**{f"{keys[name]}_last_stop": last_stop(result)})
    else:
        print("  Not settled. Raise the duration, or the tolerance if it is near rounding.")

# %% [markdown]
# ## Right, or only repeatable?
#
# It is tempting to conclude that we have the center plane to sixteen digits. But ask what those
# estimates had in common. They were all built on one forward pass, so whatever rounding did to that
# pass, it did to every one of them. Fed the same numbers, two backward passes can even merge bit
# for bit. Figures 8 and 13 show that the *backward pass* no longer adds an error of its own, and no
# more than that.
#
# To see the whole error we need two runs that share nothing but the orbit. Each gets its own random
# vectors, its own forward pass, and its own starting time for each transient. Even that is not
# enough. The algorithm is built to forget its start, and it can forget to the last bit: after a
# million time units or so, two such Hénon-Heiles runs may merge and make the same errors. So the
# second run, the *stranger*, orthonormalises only every other time unit, and never rounds as the
# first does. We compare them at 10,000 points of a long window, with the first run uncorrected and
# then corrected. The stranger is always corrected. (For your own runs,
# `covariant_vectors(..., error_bars=True)` makes a comparison of this kind.)


# %%
def run_and_stranger(name, length, corrections):
    """A run for each of `corrections`, and last an independent one, on the same points."""
    system, x0, result = cases[name]
    step, lead, spacing = result.settings["dt"], 30_000, 2 * math.ceil(length / 20_000)
    later = clvlib.orbit(system, x0, lead, dt=step, every=lead).states[-1]

    def run(point, transient, interval, **options):
        options |= dict(forward_transient=transient, backward_transient=transient)
        options |= dict(dt=step, interval=interval, every=spacing // interval, memory="1.6 GB")
        sizes = result.multiplicities
        return clvlib.covariant_vectors(
            system, point, 10_000 * spacing, multiplicities=sizes, **options
        )

    runs = [run(x0, 2 * lead, interval=1, seed=seed, center_correction=on) for on in corrections]
    stranger = run(later, lead, interval=2, seed=seed + 1)
    assert np.array_equal(runs[0].states, stranger.states), "they follow the same orbit"
    return *runs, stranger


def center_distance(first, second):
    center = len(first.multiplicities) // 2
    return clvlib.subspace_distance(first.subspace(center), second.subspace(center))


# %%
fig, axes = plots.panels(*cases, sharex=True, sharey=True)
bins, data = np.geomspace(1e-16, 1e-7, 73), {}
for ax, name in zip(axes, cases, strict=True):
    *runs, stranger = run_and_stranger(name, t_window, corrections=(False, True))
    print(f"{name:<18}  median     99%  largest  above 1e-12")
    for label, run, color in zip(["uncorrected", "corrected"], runs, (1, 0), strict=True):
        error = data[f"{keys[name]}_{label}"] = center_distance(run, stranger)
        row = "".join(f"{value:8.0e}" for value in np.percentile(error, [50, 99, 100]))
        print(f"  {label:<16}{row}{np.mean(error > 1e-12):14.1%}")
        report.record(**{f"{keys[name]}_{label}_error": np.median(error)})
        shown = error.clip(bins[0], bins[-1])
        ax.hist(shown, bins, color=plots.COLORS[color], alpha=0.7, label=label)
    ax.axvline(1e-12, color="black", linestyle="--", linewidth=1, label="$10^{-12}$")
    ax.set(xscale="log", xlabel=r"$\Delta$ of the center, between independent runs")
axes[0].set(ylabel="points of the window")
axes[1].legend(loc="upper right")
report.figure(fig, "center_before_and_after", **data)

# %% [markdown]
# This is what the correction buys. It moves the bulk of the points down: by powers of ten in
# Hénon-Heiles, and by less in the oscillators, whose floor is higher. The longer the window, the
# larger the gain, since only the uncorrected error grows with age. But the correction does not
# reach $10^{-16}$. The typical corrected point has lost a digit or two in Hénon-Heiles, and about
# three in the oscillators, and a tail of points is still above $10^{-12}$.
#
# ## Why are some points still so bad?
#
# Either the algorithm has another flaw, or at those points the plane is *ill-conditioned*: so
# sensitive to the dynamics that no rounded computation can pin it down. We can tell which. Take the
# worst point of a shorter window, and the propagators $M$ along the orbit around it. Jolt each of
# their entries at random by up to one part in $10^{10}$, which dwarfs any rounding, and see how far
# the plane moves. That distance over $10^{-10}$ is the *amplification*. If it is the cause, the
# error between our two runs, which were never jolted, should rise and fall with it.


# %%
def amplification(name, states, margin):
    """How far jolts move the center plane, at states 10 apart, bar a margin at each end."""
    system, _, result = cases[name]
    m = np.array([clvlib.propagator(system, s, 10, dt=result.settings["dt"])[1] for s in states])
    options = dict(forward_transient=margin, backward_transient=margin, seed=seed)
    options |= dict(multiplicities=result.multiplicities)

    def vectors(matrices):
        sequence, length = clvlib.MatrixSequence(matrices), len(states) - 2 * margin - 1
        return clvlib.covariant_vectors(sequence, np.zeros(system.dim), length, **options)

    calm = vectors(m)
    jolts = np.random.default_rng(seed).uniform(-1e-10, 1e-10, (10, *m.shape))
    moved = [center_distance(calm, vectors(m * (1 + jolt))) for jolt in jolts]
    return curves.log_mean(np.array(moved)) / 1e-10


# %%
fig, axes = plots.panels(*cases, sharey=True)
half, margin, data = 100, 1500, {}
for ax, name in zip(axes, cases, strict=True):
    run, stranger = run_and_stranger(name, 1e5, corrections=[True])  # points 10 apart
    errors, reach = center_distance(run, stranger), half + margin
    worst = reach + errors[reach:-reach].argmax()
    gain = amplification(name, run.states[worst - reach : worst + reach + 1], margin)
    error, t = errors[worst - half : worst + half + 1], 10 * np.arange(-half, half + 1)
    unit = np.median(error / gain)
    ax.semilogy(t, error, color=plots.COLORS[0], label="between the two runs")
    ax.semilogy(t, unit * gain, "k", linewidth=0.8, label=f"amplification × {unit:.0e}")
    ax.set(xlabel="time from the worst point", xticks=t[::50], ylim=(1e-16, 1e-8))
    ax.legend(loc="upper left")
    data |= {"times": t, f"{keys[name]}_error": error, f"{keys[name]}_amplification": gain}
    print(f"{name}: error {error[half]:.0e} at the worst point, amplification {gain[half]:.0e}")
    print(f"  correlation of their logarithms: {np.corrcoef(np.log([error, gain]))[0, 1]:.1f}")
axes[0].set(ylabel=r"$\Delta$ of the center")
report.figure(fig, "center_amplification", **data)

# %% [markdown]
# The black curve knows nothing of our two runs, apart from one constant that sets its height, and
# it has their peaks. That constant is some tens of $\varepsilon$ at most, a fair size for the
# rounding of the hundreds of steps in one propagator. So the bad points belong to the orbit. It
# magnifies *any* small error there thousands of times, and a better basis cannot change that.
#
# ## What two runs still share
#
# Our two runs still have the orbit and the integrator in common, so they could share a mistake. As
# a last test, here are three properties of the true center plane $\Omega$ that *one* estimate can
# be held to.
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
found = {}
for name, (system, x0, result) in cases.items():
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

# %% [markdown]
# The first two properties hold exactly for the integrator's own map, which is symplectic, so only
# rounding can break them, and the correction brings both down.
#
# The third check teaches something else. The $f$ in (2) belongs to the true equations, while our
# vectors belong to the integrator, so this check cannot fall below the integrator's error. That is
# far above the typical distance between our independent runs, and they share it. They measure how
# well we have found the center plane *of the discrete map*. To bring that closer to the plane of
# the differential equation, shorten the step.
#
# ## Against the paper
#
# The paper's claims are about its own $\Delta$, that of Figures 8 and 13, and so are these
# verdicts. We read "near machine precision" as below $10^{-14}$, and "reliably" as for every seed,
# nineteen times in twenty. Our 200 late times are thousands of time units apart, so we count them
# as separate stretches. A run shorter than the paper's can refute these claims but not confirm
# them.

# %%
places = {"Hénon-Heiles": "3.1.2, Figs. 7 and 8", "Three oscillators": "3.2.2, Figs. 12 and 13"}
levels = {
    "Hénon-Heiles": ("near machine precision", 1e-14),
    "Three oscillators": ("reliably below 1e-12", 1e-12),
}
if as_in_paper:
    for name, (words, level) in levels.items():
        below = verdicts.share(worst_seed[name] < level)
        report.claim(
            f"{name}, corrected: the center converges for every seed, and stays converged",
            paper=f"{words}, up to t_b = 1e7",
            rerun=f"at {below:.1%} of the times; at worst {worst_seed[name].max():.0e}",
            criterion=f"all seeds are below {level:.0e} by both methods at 95% of late times",
            holds=verdicts.so_far(below.within(low=0.95), duration, needed=1e7),
            where=f"Sect. {places[name]}",
            scale=f"{n_seeds} seeds, 200 times up to t_b = T_inf = {duration:.0e}",
        )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# The two methods are compared on many stretches, as in
# [notebook 03](03_henon_heiles_forward.ipynb). The test takes the worst moment of each descent, so
# we also print how far apart the methods put the stop. The time that the descent takes is judged in
# [notebook 08](08_how_long_is_a_transient.ipynb).


# %%
def compare_methods(system, x0, result, horizon):
    options = dict(multiplicities=result.multiplicities, dt=result.settings["dt"])
    options |= dict(t_inf=5 * horizon, n_seeds=n_seeds, max_transient=1e7)
    point, times = x0, np.linspace(0, horizon, 200 * refine + 1)
    for n in range(n_stretches):
        run = clvlib.backward_convergence(system, point, times, seed=seed + n, **options)
        point = run.states[0]  # the next stretch begins where this one ends
        factor = curves.largest_factor(run.direct, run.indirect, tolerance)
        yield factor, curves.stop_mismatch(run, tolerance)


if as_in_paper:
    for name, horizon in ("Hénon-Heiles", 1000), ("Three oscillators", 10_000):
        factors, mismatches = np.transpose(list(compare_methods(*cases[name], horizon)))
        report.claim(
            f"{name}, backward, corrected: the direct and indirect curves agree",
            paper="no significant difference",
            rerun=f"a factor of {verdicts.median(factors):.1f}; "
            f"over 10 on {np.sum(factors > 10)} stretches ({np.isinf(factors).sum()} unfinished); "
            f"the stopping times are {verdicts.median(mismatches):.1%} apart",
            criterion="on the median stretch, the thick curves stay within a factor of 10",
            holds=verdicts.median(factors).within(high=10),
            where=f"Sect. {places[name]}",
            scale=f"{n_stretches} stretches of {n_seeds} seeds, T_inf = {5 * horizon}",
        )

# %% [markdown]
# ## Things to try
#
# 1. In the toy, correct only every 100th step and look at the error just before a correction. How
#    often is often enough?
# 2. Halve `dt`. Which of the three checks improves, and by how much?
# 3. Lower `t_window` tenfold. Which of the histograms move?
# 4. The paper tries the correction only on planes. `systems.fput_chain()` conserves momentum as
#    well as energy, so its center has four dimensions. Does the same cure work there?
#    [Notebook 09](09_beyond_the_paper.ipynb) goes beyond the paper's two systems.
#
# Next: [how long is a transient, really?](08_how_long_is_a_transient.ipynb)
