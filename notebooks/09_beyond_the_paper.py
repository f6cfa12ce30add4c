# ---
# jupyter:
#   clvlib:
#     cost: 18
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
# # Beyond the paper: can the stopping rule be fooled?
#
# [The paper](../docs/bibliography.md#du-plessis-2025) stops a transient when an estimate agrees
# with its [twin](../docs/glossary.md#twin). It tests that rule on two Hamiltonian systems, and
# leaves open whether it holds with friction. **Does it, and can twins agree on a wrong answer?** We
# shall find that this depends on an angle between the CLVs, and that a small change makes the rule
# much harder to fool.
#
# > **Beyond the paper.** Everything in this notebook is ours. It builds on the two methods of
# > [notebook 03](03_henon_heiles_forward.ipynb). The paper's other open question, on centers of
# > more than two dimensions, is in the appendix.

# %%
import numpy as np

import clvlib
from clvlib import paper, systems

# %% tags=["parameters"]
n_seeds: int = 5  # simulations on each orbit
n_stretches: int = 100  # segments of orbit in the count of false stops, with 10 simulations on each
t_inf: float = 1000.0  # the head start of the direct method's reference
tolerance: float = 1e-12  # two estimates agree when they are this close
dt: float = 0.01  # the step for the two Lorenz models
n_sites: int = 20  # the dimension of Lorenz-96
n_masses: int = 5  # the length of the chain; at least 4
energy: float = 10.0  # of the chain, for each mass
chain_dt: float = 0.02  # the step for the chain
t_back: float = 3e4  # the length of the chain's backward run
n_points: int = 40_000  # on each map's attractor
seed: int = 0  # for the random starting vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, CENTER, GREY, STABLE, UNSTABLE
from clvlib.running import start

plots.use_style()
report = start("09_beyond_the_paper", globals())
if n_masses < 4:
    raise clvlib.InputError(f"n_masses must be at least 4, not {n_masses}")

# %% [markdown]
# ## Two attractors with much the same exponents
#
# Here is the [Hénon map](../docs/bibliography.md#henon-1976) of notebook 00 again, and beside it
# the Lozi map, which has a sharp corner in place of the parabola:
#
# $$
# \text{Hénon: } (x, y) \mapsto (1 - 1.4\,x^2 + y,\; 0.3\,x), \qquad
# \text{Lozi: } (x, y) \mapsto (1 - 1.7\,|x| + y,\; 0.5\,x). \tag{1}
# $$
#
# Both are *dissipative*: each step shrinks areas, as friction would, so an orbit settles on an
# attractor. We colour each attractor by the angle $\theta$ between its unstable CLV $\mathbf v_1$
# and its stable one $\mathbf v_2$.

# %%
n_points = max(n_points, 300)  # room for a head start and a transient
maps = {"Hénon": systems.henon_map(), "Lozi": systems.lozi_map()}
attractors, angles = {}, {}
for name, system in maps.items():
    result = clvlib.covariant_vectors(
        system, system.x0, n_points, burn_in=100, tolerance=tolerance, seed=seed
    )
    attractors[name], angles[name] = result, result.angles(0, 1)
    print(f"{name}: exponents {result.exponents.round(2)}")
    print(f"  smallest angle {np.degrees(angles[name].min()):.2g} degrees")

# %% tags=["hide-input"]
degrees = {name: np.degrees(values) for name, values in angles.items()}
fig, axes = plt.subplots(2, 2, figsize=(8.5, 5.5), height_ratios=[3, 2])
for (top, bottom), (name, result) in zip(axes.T, attractors.items(), strict=True):
    plots.colored_orbit(result, angle=(0, 1), ax=top).collections[0].set_clim(0, 90)
    plots.angle_histogram(result, 0, 1, color=GREY, ax=bottom)
    top.set_title(f"{name} map")
report.figure(
    fig,
    "beyond_map_angles",
    alt="The Hénon and Lozi attractors, coloured by the angle between their two CLVs, over "
    "histograms of that angle. Hénon's angles reach zero, at its bends. Lozi's stay above 30 "
    "degrees.",
    henon=degrees["Hénon"],
    lozi=degrees["Lozi"],
)
report.record(henon_least_angle=degrees["Hénon"].min(), lozi_least_angle=degrees["Lozi"].min())

# %% [markdown]
# The exponents are alike, and the angles are not. Hénon's reach all the way to zero, and the dark
# points show where: at the bends, where a stable direction almost touches the folded attractor, and
# at the points that the map carries to and from them. These are near a
# [tangency](../docs/glossary.md#tangency). Lozi's map folds at sharp corners, so its directions
# jump past each other without meeting. Its angles stay away from zero, which is the numerical mark
# of a [hyperbolic](../docs/glossary.md#hyperbolic) attractor. This test is among the first uses
# that [Ginelli et al. (2007)](../docs/bibliography.md#ginelli-2007) gave for CLVs.
#
# Keep the dark points in mind. They are where the stopping rule will go wrong.
#
# ## The rule with dissipation
#
# The argument for the rule never used the conservation of energy. An estimate forgets its random
# start at a rate set by a [gap](../docs/glossary.md#spectral-gap) between exponents, and so does
# its twin. So we expect both methods to stop at about
#
# $$
# \tau \approx \frac{\ln(1/\mathrm{tol})}{\text{smallest gap}}. \tag{2}
# $$
#
# Three systems test this in different ways.
# [Lorenz's equations of 1963](../docs/bibliography.md#lorenz-1963) shrink volumes very quickly. The
# Hénon map has its tangencies. Lorenz-96, a ring of `n_sites` variables, has many exponents with
# narrow gaps. For each we estimate the gaps, and then follow both transients for three times the
# stopping time that (2) predicts.

# %%
models = {
    "Lorenz-63": (systems.lorenz63(), {"dt": dt}),
    "Hénon map": (maps["Hénon"], {}),
    "Lorenz-96": (systems.lorenz96(n_sites), {"dt": dt}),
}
runs, predicted = {}, {}
for name, (system, step) in models.items():
    options = {"burn_in": 100, "seed": seed, **step}
    exponents = clvlib.lyapunov_spectrum(system, system.x0, 2000, **options).exponents
    predicted[name] = np.log(1 / tolerance) / np.min(-np.diff(exponents))

    times = np.linspace(0, 3 * min(predicted[name], 1000), 120)
    options |= {"t_inf": t_inf, "n_seeds": n_seeds, "multiplicities": [1] * system.dim}
    runs[name, "forward"] = clvlib.forward_convergence(system, system.x0, times, **options)
    runs[name, "backward"] = clvlib.backward_convergence(system, system.x0, times, **options)

# %% tags=["hide-input"]
fig, axes = plt.subplots(3, 2, figsize=(7.5, 6.6), sharey=True)
curves = {}
for ax, ((name, direction), run) in zip(axes.flat, runs.items(), strict=True):
    for method, color, dashes in ("direct", "black", "-"), ("indirect", ACCENT, "--"):
        worst = run.delta(method).max(axis=2)  # the slowest subspace decides
        plots.ensemble(run.times, worst, color=color, label=method, linestyle=dashes, ax=ax)
        curves[f"{name} {direction} {method}"] = np.vstack([run.times, worst])
    plots.tolerance_line(tolerance, ax=ax)
    ax.set(title=f"{name}, {direction}", xlabel="$t$" if direction == "forward" else "$t_b$")
for ax in axes[:, 0]:
    ax.set_ylabel(r"largest $\Delta$")
plots.legend_below(fig)
report.figure(
    fig,
    "beyond_dissipative",
    alt="Six panels, for both transients of three dissipative systems. In each, the distances by "
    "the direct and indirect methods fall together, bump for bump, through the tolerance.",
    **curves,
)

# %% [markdown]
# Thin curves are single simulations, and thick ones their geometric means. The two methods share
# their slopes and their bumps, which belong to the orbit, and level off where rounding errors take
# over. A narrow gap may even reverse for a while and magnify errors, so a curve of Lorenz-96 that
# has passed the tolerance need not stay below it.
#
# So far the rule carries over. But a user cares about something more exact than the look of the
# curves: **at the moment when the twins say stop, how large is the true error?** The direct method
# tells us.


# %%
def error_at_stop(run):
    """The direct Delta when the indirect one first passes, for each simulation that does."""
    passed = run.indirect.max(axis=2) < tolerance
    stopped = np.flatnonzero(passed.any(axis=1))
    return run.direct.max(axis=2)[stopped, passed.argmax(axis=1)[stopped]]


# %% tags=["hide-input"]
print("            median stopping time        worst")
print("           (2) direct indirect stops  error/tol")
for (name, direction), run in runs.items():
    direct, indirect = (np.median(run.stopping_times(m, tolerance)) for m in ("direct", "indirect"))
    errors = error_at_stop(run) / tolerance
    worst = f"{errors.max():.2g}" if errors.size else "none"
    if direction == "forward":
        print(name)
    print(f" {direction:8}{predicted[name]:5.0f}{direct:7.0f}{indirect:9.0f}", end="")
    print(f"{errors.size:4}/{n_seeds}{worst:>9}")
    key = f"{name.lower().replace('-', '').replace('énon ', 'enon_')}_{direction}"
    report.record(**{f"{key}_direct": direct, f"{key}_indirect": indirect})

# %% [markdown]
# The two measured times are close, since both methods watch the same segment of orbit. Equation (2)
# knows only long-time averages, and a narrow gap may be far from its average for a long while. (A
# time of `inf` means that the run ended first.)
#
# The last column is the test. A value of 1 or less means that every simulation got what the rule
# promised, and 10 means that the unluckiest was one digit short. Some were short. Why?
#
# ## Twins can share an error
#
# In two dimensions we can see it exactly. Write the two starting vectors as
# $\mathbf v_1 + a\,\mathbf v_2$ and $\mathbf v_1 + \tilde a\,\mathbf v_2$. The numbers $a$ and
# $\tilde a$ are their errors, and the dynamics shrinks both by the same factor. The direct method
# sees $a$, but the twins see only the difference. So once both are small,
#
# $$
# \frac{\text{direct } \Delta}{\text{indirect } \Delta} = \frac{|a|}{|a - \tilde a|}, \tag{3}
# $$
#
# whatever the time. The rule is fooled when $\tilde a$ is close to $a$. That can be plain bad luck,
# as in [notebook 08](08_how_long_is_a_transient.ipynb) and in exercise 1. But the orbit can also
# arrange it. Look at what $a$ is for each direction in which a vector might start.

# %% tags=["hide-input"]
directions = np.radians(np.arange(7.5, 180, 15))
fig, axes = plots.panels(r"CLVs 70° apart", r"CLVs 3° apart", height=2.7)
for ax, theta in zip(axes, np.radians([70, 3]), strict=True):
    for phi in directions:
        tip, a = np.array([np.cos(phi), np.sin(phi)]), np.sin(phi) / np.sin(theta - phi)
        ax.plot([0, tip[0]], [0, tip[1]], color=GREY, linewidth=0.7)
        ax.text(*1.15 * tip, f"{a:.1f}".replace("-", "−"), ha="center", va="center", fontsize=9)
    for angle, color, label in (0, UNSTABLE, "unstable CLV"), (theta, STABLE, "stable CLV"):
        ax.plot([0, np.cos(angle)], [0, np.sin(angle)], color=color, linewidth=2.5, label=label)
    ax.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-0.05, 1.3))
    ax.set_axis_off()
plots.legend_below(fig)
report.figure(
    fig,
    "beyond_shared_error",
    alt="Two fans of starting directions, each labelled with its error a. With the CLVs far apart "
    "the values differ widely. With the CLVs three degrees apart nearly all are close to minus 1.",
)

# %% [markdown]
# In (a) each grey direction has an error of its own. In (b) the CLVs nearly coincide, so a vector
# that points anywhere else can be built only as a near-cancellation, close to
# $\mathbf v_1 - \mathbf v_2$. For a vector at an angle $\varphi$ from $\mathbf v_1$, the law of
# sines gives
#
# $$
# a = \frac{\sin \varphi}{\sin(\theta - \varphi)} \approx -1 - \theta \cot \varphi. \tag{4}
# $$
#
# Near a tangency, almost *every* random vector has the same error, to within about $\theta$. Then
# (3) predicts that the true error is about $1/\theta$ times what the twins show. To test that, we
# pick starting points on the Hénon attractor by their angle, on purpose, from the smallest that we
# found to the largest.

# %%
lead = 60  # the reference's head start, in steps


def understatement(name, i):
    """Ratio (3) for a transient that starts at point i: the median of 15 simulations."""
    earlier = attractors[name].states[i - lead]
    options = {"t_inf": lead, "n_seeds": 15, "multiplicities": [1, 1], "seed": seed + i}
    run = clvlib.forward_convergence(maps[name], earlier, np.arange(50), **options)
    direct, indirect = run.direct[..., 0], run.indirect[..., 0]
    late = (np.median(indirect, axis=0) < 1e-11).argmax()  # but still clear of rounding
    return np.median(direct[:, late] / np.maximum(indirect[:, late], 1e-16))


by_angle = lead + np.argsort(angles["Hénon"][lead:-100])
picks = by_angle[np.unique(np.geomspace(1, len(by_angle), 50).astype(int)) - 1]
ratios = [understatement("Hénon", i) for i in picks]

# %% tags=["hide-input"]
theta = angles["Hénon"][picks]
fig, ax = plt.subplots()
ax.loglog(theta, ratios, "o", color=ACCENT, markersize=4, label="median of 15 simulations")
ax.loglog(theta, 1 / theta, "k:", label=r"$1/\theta$")
ax.set_xlabel(r"angle $\theta$ at the start (radians)")
ax.set_ylabel(r"direct $\Delta$ / indirect $\Delta$")
ax.legend()
report.figure(
    fig,
    "beyond_tangency_stops",
    alt="The factor by which the twins understate the error, against the angle between the CLVs at "
    "the start. The points follow the line one over the angle across four powers of ten.",
    theta=theta,
    ratios=ratios,
)
print(f"smallest angle: {theta[0]:.0e} radians")
print(f"error there: {ratios[0]:.0e} times what the twins show")
report.record(tangency_ratio=ratios[0])

# %% [markdown]
# The points follow $1/\theta$. A transient that starts near a tangency stops too early, and more
# twins would only confirm the mistake. Such starts are rare: the first figure shows a finite
# density of angles at zero, so the chance of losing a factor $r$ falls like $1/r$.
#
# ## The remedy: a staggered start
#
# Bad luck and tangencies fool the rule for one reason. The twins start *together*, so their errors
# are of one size, and can cancel in (3). Then let them start at different times. The **staggered
# rule** draws the twin afresh when $\Delta$ first falls below $\sqrt{\mathrm{tol}}$. By then $a$ is
# tiny and the new $\tilde a$ is not, so $\Delta$ measures the new twin's error. When that passes
# the tolerance we keep the *first* estimate, which is far better still.
#
# It adds two lines to the stopping loop. Here it is for the Hénon map, along the stored orbit.


# %%
def transient_from(i, staggered, rng):
    """Run the forward transient from point i. Return its last point, and the estimate there."""
    pair = rng.uniform(-1, 1, (2, 2))  # the columns are the estimate and its twin
    for n, (x, _) in enumerate(attractors["Hénon"].states[i:], start=i + 1):
        pair = np.array([-2.8 * x * pair[0] + pair[1], 0.3 * pair[0]])  # the Jacobian acts
        pair /= np.sqrt((pair**2).sum(axis=0))
        delta = abs(pair[0, 0] * pair[1, 1] - pair[1, 0] * pair[0, 1])  # the sine of their angle
        if staggered and delta < np.sqrt(tolerance):
            pair[:, 1], staggered = rng.uniform(-1, 1, 2), False
        elif delta < tolerance:
            return n, pair[:, 0]
    raise clvlib.ConvergenceError("the stored orbit ended first: raise n_points or tolerance")


# %% [markdown]
# We try both rules from the worst point that we found. The CLVs of the first figure serve as the
# truth: at this point their own transient lies far behind.

# %%
truth = attractors["Hénon"].vectors[:, :, 0]
rules = {"the paper's rule": False, "staggered": True}
for name, staggered in rules.items():
    end, estimate = transient_from(picks[0], staggered, np.random.default_rng(seed))
    error = abs(estimate[0] * truth[end, 1] - estimate[1] * truth[end, 0])
    print(f"{name}: {end - picks[0]} steps, error {error:.0e}")

# %% [markdown]
# The paper's rule misses the tolerance by orders of magnitude, and the staggered one meets it. The
# engine staggers its twins when you pass `error_bars=True`. One chosen point proves little, so we
# now set the engine's two rules side by side from evenly spaced points of the orbit.

# %%
starts = np.unique(np.linspace(lead, max(lead, n_points - 500), 6 * n_stretches).astype(int))
found = {name: [] for name in rules}
for name, staggered in rules.items():
    for i in starts:
        options = {"tolerance": tolerance, "seed": seed + int(i), "error_bars": staggered}
        run = clvlib.covariant_vectors(maps["Hénon"], attractors["Hénon"].states[i], 1, **options)
        wait = int(run.forward_transient)
        error = clvlib.subspace_distance(run.vectors[0, :, 0], truth[i + wait])
        found[name].append((error / tolerance, wait))

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.5, 3.7))
for name, key, color in zip(rules, ("plain", "staggered"), (ACCENT, "black"), strict=True):
    excess, waits = np.transpose(found[name])
    above = (excess > 1).sum()
    print(f"{name}: mean stopping time {waits.mean():.1f} steps")
    print(f"  error above tol: {above} of {len(excess)} starts")
    print(f"  worst error / tol: {excess.max():.2g}")
    report.record(**{f"{key}_above_tolerance": above, f"{key}_wait": waits.mean()})
    share = np.arange(len(excess), 0, -1) / len(excess)
    ranked = np.maximum(np.sort(excess), 1e-6)
    ax.loglog(ranked, share, drawstyle="steps-pre", color=color, label=name)
ax.axvline(1, color="black", linestyle="--", linewidth=1, label="tolerance")
ax.set(xlabel="$r$", ylabel=r"share of starts with error $\geq r \times$ tol")
plots.legend_below(fig)
report.figure(
    fig,
    "beyond_staggered",
    alt="The share of starts whose true error exceeds a given multiple of the tolerance. The "
    "paper's rule has a tail beyond the tolerance. The staggered rule's ends far short of it.",
    plain=found["the paper's rule"],
    staggered=found["staggered"],
)

# %% [markdown]
# The staggered rule takes about 50% longer, and moves the whole curve far to the left. At the
# default tolerance most of its errors are as small as rounding errors, and our reference cannot
# measure smaller ones. A sample of this size cannot tell a failure rate of one in a thousand from
# none. [The manual](../docs/validation.md#error-bars) has a larger calibration, which finds a few
# failures.
#
# So our answer to the paper's question is a qualified yes. The evidence has limits: three systems,
# one segment of orbit in each row of the table, and exponents that are all distinct. The direct
# method assumes that `t_inf` is well above the stopping times. And no method here can see an error
# of the integrator, which all estimates share.
#
# ## Three things to remember
#
# 1. The angle between the stable and unstable CLVs shows what exponents cannot: whether an
#    attractor has tangencies.
# 2. The stopping rule carries over to these dissipative systems, but as a statement about
#    probabilities. Twins see only the *difference* of their errors, and from a start at a small
#    angle $\theta$ the true error is about $\Delta/\theta$.
# 3. Where that matters, ask for two or three more digits than you need, or stagger the twins with
#    `error_bars=True`.
#
# ## Exercises
#
# **Exercise 1.** Use (3) to predict how the chance of an error above $r \times \mathrm{tol}$ falls
# with $r$, when only luck is at work. Then count false stops on the Hénon map.
#
# <details><summary>Solution</summary>
#
# For (3) to exceed a large $r$, chance must put $\tilde a$ within $|a|/r$ of $a$. That interval
# shrinks like $1/r$, and so does the probability. Tangencies give the same law, so the count cannot
# tell the two causes apart. The measured tail runs roughly parallel to $1/r$ until too few samples
# are left. It lies below that line, partly because $\Delta$ falls nearly eightfold in a step of
# this map, and so has usually overshot the tolerance when the rule stops.
#
# </details>

# %% tags=["solution"]
henon, steps = maps["Hénon"], np.arange(int(3 * predicted["Hénon map"]) + 10)
options = {"t_inf": t_inf, "n_seeds": 10, "multiplicities": [1, 1]}
many = [
    clvlib.forward_convergence(henon, henon.x0, steps, burn_in=100 * i, seed=seed + i, **options)
    for i in range(n_stretches)
]
excess = np.sort(np.concatenate([error_at_stop(run) for run in many]) / tolerance)[::-1]
n_pairs = 10 * n_stretches
for r in 1, 10, 100:
    print(f"error above {r:3} x tol: {(excess > r).sum():4} of {n_pairs} pairs")

# %% tags=["solution", "hide-input"]
report.record(share_above_10_tolerances=(excess > 10).sum() / n_pairs)
share = np.arange(1, len(excess) + 1) / n_pairs
fig, ax = plt.subplots()
ax.loglog(np.maximum(excess, 1e-3), share, drawstyle="steps-post", color=ACCENT, label="measured")
ax.loglog([1, 1e3], [1, 1e-3], "k:", label="$1/r$")
ax.set(xlabel="$r$", ylabel=r"share of pairs with error $> r \times$ tol")
ax.legend()
report.figure(
    fig,
    "beyond_false_alarms",
    alt="The share of pairs of twins whose error at the stop exceeds r tolerances. Beyond r equal "
    "to 1 it falls roughly parallel to the line one over r.",
    excess=excess,
    share=share,
)

# %% [markdown]
# **Exercise 2.** No finite sample holds an exact tangency. How, then, can you tell an attractor
# that has them from one whose smallest angle is merely small?
#
# <details><summary>Solution</summary>
#
# Watch the smallest angle as the sample grows. If the density of angles stays finite at zero, the
# smallest of $n$ should keep falling like $1/n$. Otherwise it levels off. Hénon's keeps stepping
# down, and Lozi's does not. This is evidence and not proof, since Hénon's could level off at a
# still smaller angle.
#
# </details>

# %% tags=["solution", "hide-input"]
counts = np.unique(np.geomspace(1, n_points, 300).astype(int))
fig, ax = plt.subplots()
for name, color in ("Hénon", ACCENT), ("Lozi", GREY):
    ax.loglog(counts, np.minimum.accumulate(degrees[name])[counts - 1], color=color, label=name)
ax.loglog(counts, 90 / counts, "k:", label=r"$\propto 1/n$")
ax.set(xlabel="number of points $n$", ylabel="smallest angle so far (degrees)")
ax.legend()
alt = "The smallest angle among n points falls like 1/n for Hénon, and levels off for Lozi."
report.figure(fig, "beyond_smallest_angle", alt=alt)

# %% [markdown]
# **Exercise 3.** Can any starting point on the Lozi attractor fool most pairs of twins at once? Try
# its ten smallest angles.
#
# <details><summary>Solution</summary>
#
# Not by much. Its angles stay above about half a radian, so $1/\theta$ is at most about 2, and the
# median pair understates its error by a factor of that order. A single pair can still be unlucky.
#
# </details>

# %% tags=["solution"]
narrowest = lead + np.argsort(angles["Lozi"][lead:])[:10]
factors = [understatement("Lozi", i) for i in narrowest]
print(f"ratio (3): from {min(factors):.1f} to {max(factors):.1f}")

# %% [markdown]
# Next: [your own system](10_your_own_system.ipynb).
#
# ## Appendix: a center of dimension four
#
# The paper tested its [center correction](07_center_correction.ipynb) only on centers of dimension
# two. **Does it work for a larger one?** Take a ring of $n$ masses joined by stiffening springs,
# the Fermi-Pasta-Ulam-Tsingou chain, with extensions $r_j = q_{j+1} - q_j$ and $q_{n+1} = q_1$:
#
# $$
# H = \sum_{j=1}^{n} \tfrac12 p_j^2 + \tfrac12 r_j^2 + \tfrac14 r_j^4. \tag{5}
# $$
#
# Each conserved quantity brings two zero exponents. Energy brings the usual pair. Total momentum
# brings another, and we can write its directions down exactly: *displace* every mass by the same
# distance, or *boost* every mass by the same velocity,
#
# $$
# \mathbf d = (1, \dots, 1,\; 0, \dots, 0), \qquad \mathbf b = (0, \dots, 0,\; 1, \dots, 1).
# $$
#
# Neither changes the length of a spring, so over a time $t$ the propagator does simply this:
#
# $$
# M\mathbf d = \mathbf d, \quad M\mathbf b = \mathbf b + t\,\mathbf d. \tag{6}
# $$
#
# A boost turns into a growing displacement. This is the same kind of shear that squeezes the center
# vectors of [Hénon-Heiles](04_henon_heiles_backward.ipynb) together, so we expect the same trouble.
# The natural extension of the correction is to orthonormalise all four center vectors at each
# backward step. First, are there really four?

# %%
chain = systems.fput_chain(n_masses)
x0 = chain.x0 * np.sqrt(energy / 10)  # at the catalogue's start all the energy is kinetic
spectrum = clvlib.lyapunov_spectrum(chain, x0, 1e4, dt=chain_dt, burn_in=500, seed=seed)
print("exponents:", *(f"{value:z.3f}" for value in spectrum.exponents))
print(f"relative energy error: {spectrum.energy_error:.0e}")

side = n_masses - 2  # the number of positive exponents, and the index of the center subspace
center = np.arange(side, side + 4)
multiplicities = [1] * side + [4] + [1] * side

# %% [markdown]
# Now go back a long way, with and without the correction, on the same orbit and from the same
# random vectors. The `burn_in` gives the forward frame a long past too, as it has in the paper.

# %%
times = np.geomspace(1, t_back, 80)
options = {"dt": chain_dt, "burn_in": t_back, "n_seeds": n_seeds, "seed": seed}
chains = {
    name: clvlib.backward_convergence(
        chain, x0, times, multiplicities=multiplicities, center_correction=correct, **options
    )
    for name, correct in [("uncorrected", False), ("corrected", True)]
}

# %% tags=["hide-input"]
times, colors = chains["corrected"].times, {"uncorrected": GREY, "corrected": CENTER}
deltas = {name: run.indirect[..., side] for name, run in chains.items()}
fig, ax = plt.subplots()
for name, delta in deltas.items():
    plots.ensemble(times, delta, color=colors[name], label=name, ax=ax)
plots.tolerance_line(tolerance, ax=ax)
ax.set(xscale="log", xlabel="$t_b$", ylabel=r"$\Delta$ between twins of the center")
ax.legend()
report.figure(
    fig,
    "beyond_chain_delta",
    alt="Twin estimates of the chain's center converge at first. Uncorrected, they then drift "
    "apart again, above the tolerance. Corrected, they stay together near 1e-16.",
    times=times,
    **deltas,
)

# %% [markdown]
# Both runs converge at first. Then the uncorrected twins drift apart again, while the corrected
# ones stay together. But we have just learnt that agreement between twins is not proof: the
# correction might steer both to the same wrong place. Here are three tests that use no twin.
#
# - The boost $\mathbf b$ must lie in the center. The integrator respects (6) exactly.
# - The symplectic product
#   $\omega(\mathbf u, \mathbf w) = \mathbf u_q \cdot \mathbf w_p - \mathbf u_p \cdot \mathbf w_q$
#   of a center vector with any other CLV must be zero. It is conserved, and yet one of its two
#   vectors shrinks exponentially, in the future or in the past, while the other does not grow to
#   match. The integrator respects this exactly too.
# - The direction of the flow, $\mathbf f$, must lie in the center. This holds only to the accuracy
#   of the integrator.


# %%
def independent_checks(run):
    """Three numbers that should vanish, for each simulation and time."""
    q, p = np.split(run.states, 2, axis=1)
    extension = np.roll(q, -1, axis=1) - q
    tension = extension + extension**3
    flow = np.hstack([p, tension - np.roll(tension, 1, axis=1)])  # Hamilton's equations for (5)
    boost = np.repeat([0.0, 1.0], n_masses)

    basis = np.array([[paper.qr(V[:, center])[0] for V in vectors] for vectors in run.vectors])
    others = np.delete(run.vectors, center, axis=-1)
    u_q, u_p = np.split(basis[..., :, None], 2, axis=-3)
    w_q, w_p = np.split(others[..., None, :], 2, axis=-3)
    omega = (u_q * w_p - u_p * w_q).sum(axis=-3)  # for each pair of a center vector and another
    return {
        "angle to the boost": clvlib.principal_angles(basis, boost)[..., 0],
        "symplectic product": np.abs(omega).max(axis=(-1, -2)),
        "angle to the flow": clvlib.principal_angles(basis, flow[..., None])[..., 0],
    }


checks = {name: independent_checks(run) for name, run in chains.items()}

# %% tags=["hide-input"]
fig, axes = plots.panels(*checks["corrected"], sharey=True)
arrays = {}
for name, dashes in ("uncorrected", "-"), ("corrected", "--"):
    for ax, (test, values) in zip(axes, checks[name].items(), strict=True):
        plots.ensemble(times, values, color=colors[name], label=name, linestyle=dashes, ax=ax)
        ax.set(xscale="log", xlabel="$t_b$")
        arrays[f"{test}, {name}"] = values
axes[0].set_ylabel("error")
plots.legend_below(fig)
report.figure(
    fig,
    "beyond_chain_checks",
    alt="Three tests of the center against backward time. In the two exact tests the uncorrected "
    "error climbs at late times and the corrected one levels off. In the third they coincide.",
    times=times,
    **arrays,
)

late = times >= times[-1] / 3
print(f"medians for t_b >= {times[late][0]:g}")
print("                    uncorrected  corrected")
rows = {
    "boost": ("angle to the boost", [checks[name]["angle to the boost"] for name in chains]),
    "symplectic": ("symplectic product", [checks[name]["symplectic product"] for name in chains]),
    "center_delta": ("Delta between twins", deltas.values()),
}
for key, (label, pair) in rows.items():
    medians = [np.median(values[:, late]) for values in pair]
    before, after = (f"{value:.0e}" for value in medians)
    print(f"{label:20}{before:>11}{after:>11}")
    report.record(**{f"{key}_uncorrected": medians[0], f"{key}_corrected": medians[1]})

# The correction changes the basis of the center, and must not change the subspace.
bases = (run.vectors[..., center] for run in chains.values())
assert np.median(clvlib.subspace_distance(*bases)) < 1e-6

# %% [markdown]
# The two exact tests confirm what $\Delta$ shows. Without the correction the error of the center
# climbs with $t_b$, and with it the error levels off. **For this four-dimensional center the
# correction works, when it is applied to the whole subspace.**
#
# They also show what $\Delta$ hides. The corrected twins agree with each other better than with the
# truth, because they share one forward pass, and with it that pass's rounding error. The test
# against the flow cannot tell the two runs apart at all, as long as their errors lie below the
# integrator's. The correction saves the last digits, and the step decides how many of them describe
# the true chain.
#
# The limits: one chain, and a center that comes from conservation laws, so that its vectors close
# up like a power of time. We have not tested larger centers, or exponents that are close without
# being equal. Those have subspaces of their own, and merging them throws that distinction away.
