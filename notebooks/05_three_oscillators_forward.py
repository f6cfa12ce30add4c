# ---
# jupyter:
#   clvlib:
#     cost: 55
#     paper:
#       n_stretches: 24
#       t_ensemble: 1e7
#       t_inf: 1e7
#       t_spectrum: 1e7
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
# # Three oscillators: the smallest gap sets the pace
#
# In the [Hénon-Heiles system](03_henon_heiles_forward.ipynb) the two gaps between exponents were
# equal, so everything converged at once. The second system of
# [the paper](../docs/bibliography.md#du-plessis-2025) has a wide gap and a narrow one. **What
# changes when there are several gaps?** We ask three things: which subspace converges last, whether
# we must wait for it, and why the subspaces converge in pairs.

# %%
import numpy as np
from scipy.linalg import null_space

import clvlib
from clvlib import paper, systems
from clvlib.running import check_answer, show_source

# %% tags=["parameters"]
energy: float = 0.09  # orbits can escape above 0.097
shares: list[float] = [1, 1, 1]  # the initial condition: how the oscillators share the energy
dt: float = 0.02  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 15000  # how long the random frames are followed
t_spectrum: float = 2e5  # the length of the run that measures the exponents
t_ensemble: float = 2e4  # the length of each orbit in the ensemble of the appendix
n_seeds: int = 20  # how many simulations, each from its own random frames
n_stretches: int = 12  # on how many other segments of orbit the experiment is repeated
refine: int = 1  # sample Delta this many times more finely on those
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random frames

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import CENTER, STABLE, UNSTABLE, WEAK_STABLE, WEAK_UNSTABLE
from clvlib.running import curves, ensembles, lessons, start, verdicts

plots.use_style()
report = start("05_three_oscillators_forward", globals())

# %% [markdown]
# ## Six exponents, and four gaps
#
# [Contopoulos et al. (1978)](../docs/bibliography.md#contopoulos-1978) coupled three harmonic
# oscillators through the first:
#
# $$
# H = \sum_{j=1}^3 \frac{\sqrt j}{2}\left(p_j^2 + q_j^2\right) + q_1^2 (q_2 + q_3). \tag{1}
# $$
#
# The state is three positions $q_j$ and three momenta $p_j$, which move by the rule
# $\dot q_j = \partial H / \partial p_j$ and $\dot p_j = -\partial H / \partial q_j$. For `paper.py`
# a new system is one function. Here it is, with $q_1, q_2, q_3$ written as `x`, `y`, `z`.

# %%
show_source(paper.three_oscillators)

# %% [markdown]
# The paper's orbit starts at $q = 0$, with an energy of 0.03 in each oscillator.

# %%
system = systems.three_oscillators()  # the same system, for the engine
energies = energy * np.array(shares) / sum(shares)
x0 = np.append(np.zeros(3), np.sqrt(2 * energies / np.sqrt([1, 2, 3])))

# %% tags=["hide-input"]
longest = max(t_inf + duration, t_spectrum, 10_000 * n_stretches + 6 * duration, 30_000)
lessons.stop_if_escaping(report, system, x0, longest, dt, lessons.OSCILLATORS_ESCAPE)

# %% [markdown]
# This orbit has six exponents, $\chi_1, \chi_2, 0, 0, -\chi_2, -\chi_1$, and the paper quotes
# $\chi_1 \approx 0.03$ and $\chi_2 \approx 0.008$. So there are five subspaces, with four gaps
# between them.

# %%
quoted = np.array([0.03, 0.008, 0, -0.008, -0.03])  # the five distinct exponents
sizes = (1, 1, 2, 1, 1)  # and their multiplicities

# %% tags=["hide-input"]
names = ["strong unstable", "weak unstable", "center (a plane)", "weak stable", "strong stable"]
colors = [UNSTABLE, WEAK_UNSTABLE, CENTER, WEAK_STABLE, STABLE]

fig, ax = plt.subplots(figsize=(5, 3.4))
for i, (level, name, color) in enumerate(zip(quoted, names, colors, strict=True)):
    ax.plot([0, 1], [level, level], color=color, linewidth=3)
    ax.text(1.05, level, rf"$\Omega_{i + 1}$: {name}", va="center")
for upper, lower in zip(quoted, quoted[1:], strict=False):
    ax.annotate("", (0.2, upper), (0.2, lower), arrowprops={"arrowstyle": "<->"})
    ax.text(0.28, (upper + lower) / 2, f"gap {upper - lower:.3f}", va="center")
ax.set(xlim=(-0.1, 2), xticks=[], yticks=quoted, ylabel="Lyapunov exponent")
ax.spines["bottom"].set_visible(False)
report.figure(
    fig,
    "three_oscillators_ladder",
    alt="Five levels, symmetric about zero. The two outer gaps are wide, at 0.022, and "
    "the two gaps next to the center are narrow, at 0.008.",
)

# %% [markdown]
# ## Which subspace converges last?
#
# The forward subspace $\Gamma_i^-$ is the sum of $\Omega_1$ to $\Omega_i$. The center counts twice,
# so for $i = 1, \dots, 5$ it is spanned by the first 1, 2, 4, 5 and 6 CLVs. By
# [notebook 01](01_toy_model.ipynb), its estimate must lose its component along $\Omega_{i+1}$, and
# does so at the rate of the gap $\lambda_i - \lambda_{i+1}$. So we can predict four stopping times
# before we run anything.

# %%
for i, gap in enumerate(-np.diff(quoted), start=1):
    print(f"i = {i}: gap {gap:.3f}, stopping time {np.log(1 / tolerance) / gap:.0f}")

# %% [markdown]
# We expect a fast pair, $i = 1$ and $4$, and a slow pair, $i = 2$ and $3$. The experiment is that
# of [notebook 03](03_henon_heiles_forward.ipynb). These transients are longer, so the reference
# gets a head start of 20,000.

# %%
rng = np.random.default_rng(seed)
_, M = paper.integrate(paper.three_oscillators, x0, dt, 20_000 + 8000)
times = np.arange(0, 8001, 40)
simulations = [paper.forward_methods(M, sizes, 20_000, times, rng) for _ in range(3)]

# %% tags=["hide-input"]
short = curves.from_paper("forward", times, simulations, sizes)
report.figure(
    plots.both_methods(short, tolerance=tolerance)[0],
    "three_oscillators_forward_short",
    alt="Three simulations by paper.py. By both methods, the curves of subspaces 1 and 4 fall "
    "together and quickly, and those of subspaces 2 and 3 together and slowly.",
    times=times,
    direct=short.direct,
    indirect=short.indirect,
)

# %% [markdown]
# The curves do come in those pairs. On this segment the slow pair pauses near the tolerance, a
# little above it in (a) and on it in (b), so the two methods would stop at quite different times.
# On most segments they stop within a few percent of each other, as the appendix shows. Now for the
# paper's 20 simulations and its long head start, on the engine.

# %%
times = np.linspace(0, duration, 751)
options = dict(n_seeds=n_seeds, multiplicities=sizes, dt=dt)
result = clvlib.forward_convergence(system, x0, times, t_inf=t_inf, seed=seed, **options)

# %% tags=["hide-input"]
stops = {method: result.stopping_times(method, tolerance) for method in ("direct", "indirect")}
until = min(duration, 1.5 * np.max(list(stops.values())))
fig, _ = plots.both_methods(result, until=until, tolerance=tolerance)
report.figure(
    fig,
    "fig09_three_oscillators_forward",
    alt="By both methods, the curves of Delta fall in two pairs. Subspaces 1 and 4 reach "
    "the tolerance first, and subspaces 2 and 3 later. The whole space stays near "
    "1e-16.",
    times=result.times,
    direct=result.direct,
    indirect=result.indirect,
)

# %% [markdown]
# **Figure 9 of the paper**, rerun: $\Delta$ during the forward transient of the three oscillators,
# by both methods. (The paper's figure runs to $t = 10^4$. Ours ends soon after our own segment has
# converged.) Here are its numbers.

# %% tags=["hide-input"]
print("   median stopping time     final\ni     direct   indirect     Delta")
for i in range(4):
    direct, indirect = (np.median(result.stopping_times(m, tolerance, i)) for m in stops)
    final = np.median(curves.log_mean(result.indirect[:, -150:, i]))
    print(f"{i + 1} {direct:10.0f} {indirect:10.0f} {final:9.0e}")

assert result.indirect[..., -1].max() < 1e-14, "every frame spans the whole space"
spectrum = result.spectrum  # the reference has measured the exponents on its way
if t_spectrum != t_inf:
    spectrum = clvlib.lyapunov_spectrum(system, x0, t_spectrum, dt=dt, seed=seed)
assert abs(spectrum.exponents.sum()) < 1e-9, "a Hamiltonian flow preserves volume"
chaotic = spectrum.exponents[1] > 3 * np.log(t_spectrum) / t_spectrum  # more than linear growth
chi_1, chi_2 = result.exponents[:2]
report.record(chi_1=chi_1, chi_2=chi_2, energy_error=result.energy_error, chaotic=chaotic)
for method, values in stops.items():
    median = np.median(values)
    report.record(**{f"stop_{method}": median if np.isfinite(median) else None})

if not chaotic:
    report.stop("chi_2 cannot be told from zero: the orbit is regular or only weakly chaotic.")
if np.isinf(stops["indirect"]).any():
    print("This segment is slow, or the tolerance too small: raise duration or tolerance.")

# %% [markdown]
# The two methods agree again, and the curves come in the predicted pairs. The stopping times
# themselves may be far from our prediction, since a few thousand time units have gaps of their own,
# as in notebook 03. Over the hundreds of segments in the appendix of
# [notebook 08](08_how_long_is_a_transient.ipynb), their medians are about 1300 and 3700, which is
# close to it.
#
# The transient ends only when the *last* curve is down, so **the smallest gap sets the stopping
# time**. The largest exponent is a poor guide: $\chi_1$ is nearly four times the narrow gap.
#
# The narrow gap costs accuracy too. Every step adds a fresh rounding error to each frame, and that
# is forgotten no faster than the random start was. So the slow pair levels off at a somewhat higher
# $\Delta$. The last column measures it over the last fifth of the run, which is mostly beyond the
# figure. That level fluctuates, and can rise above the tolerance again, which is why the rule stops
# at the *first* crossing.
#
# ## Must we wait for it?
#
# > **Beyond the paper.** This section and the next are ours.
#
# Gram-Schmidt never lets a later vector affect an earlier one. So if you want only the first $k$
# CLVs, carry only $k$ vectors, and the gaps between the later exponents do not matter. In
# `paper.py` you ask for this by giving only the first few multiplicities.

# %%
_, M = paper.integrate(paper.three_oscillators, system.x0, 0.02, 30_000)  # the paper's orbit
for wanted in (1,), (1, 1), sizes:
    forward, _, clvs = paper.ginelli(M, wanted, rng)
    print(f"k = {sum(wanted)}: forward transient {forward}")

# %% [markdown]
# The strong unstable direction alone is the quickest. Ask for the second, and you meet the narrow
# gap below it. The other four bring no narrower gap, so they add little: there are just more curves
# that must be down at once. (This is the start of the orbit, so it is not the segment of Figure 9.)
#
# ## Why pairs?
#
# The two curves of a pair share even their bumps, which equal gaps alone would not explain. And we
# have not yet explained why the exponents come as $\pm\chi$. Both follow from one conservation law.
#
# Take two deviation vectors $\mathbf u$ and $\mathbf w$ of a single oscillator. In the plane of $q$
# and $p$ they span a parallelogram, with the signed area $u_q w_p - u_p w_q$. A Hamiltonian flow
# may stretch and shear that parallelogram, but it keeps the area. With several oscillators, it
# keeps the *sum* of their areas, which is called the **symplectic product**:
#
# $$
# \omega(\mathbf u, \mathbf w) =
# \mathbf u_q \cdot \mathbf w_p - \mathbf u_p \cdot \mathbf w_q. \tag{2}
# $$
#
# Here $\mathbf u_q$ is the position half of $\mathbf u$, and $\mathbf u_p$ its momentum half. We
# shall not prove the law, but we can watch it hold while the vectors grow.


# %%
def omega(u, w):
    return u[:3] @ w[3:] - u[3:] @ w[:3]


u, w = rng.normal(size=(2, 6))
for t in range(151):
    if t % 50 == 0:
        print(f"t = {t:3}: length {np.linalg.norm(u):6.1f}, omega {omega(u, w):.6f}")
    u, w = M[t] @ u, M[t] @ w

# %% [markdown]
# Now apply it to two CLVs. As they are carried along, their lengths multiply to about
# $e^{(\chi_j + \chi_k)\,t}$. Unless the two exponents cancel, that shrinks to nothing in one
# direction of time. And $\omega$ is just the dot product of $\mathbf u$ with a rearranged
# $\mathbf w$, so it cannot exceed the product of their lengths, and must shrink too. But $\omega$
# is constant. So it must have been zero all along:
#
# $$
# \omega(\mathbf v_j, \mathbf v_k) = 0 \quad \text{unless } \chi_j + \chi_k = 0. \tag{3}
# $$
#
# Here is the table of all 36 products, at one point of the orbit.

# %%
V = clvs[0]
table = np.array([[omega(v, other) for other in V.T] for v in V.T])
print(np.abs(table).round(3))

# %% [markdown]
# Each vector has just one partner: the first goes with the last, the second with the fifth, and the
# two center vectors with each other. And each *must* have one. The CLVs are a basis, so a vector
# with no partner would have a zero product with everything. That cannot be, because (2) with
# $\mathbf w = (-\mathbf u_p, \mathbf u_q)$ gives $\|\mathbf u\|^2$. So for every exponent $\chi$
# there is another equal to $-\chi$.
#
# The pairs of curves take three more steps.
#
# 1. Call the set of all vectors that have a zero product with a given line its *symplectic
#    complement*. (It is like the plane at right angles to a line, with $\omega$ in place of the dot
#    product.) That is one equation in six unknowns, so a complement has five dimensions, and every
#    five-dimensional subspace is the complement of one line. The first row of the table says that
#    $\Gamma_4^-$, the span of $\mathbf v_1, \dots, \mathbf v_5$, is the complement of $\Gamma_1^-$.
# 2. The flow conserves $\omega$, so it carries a line and its complement together.
# 3. A random estimate of $\Gamma_4^-$ is therefore the complement of some random line, and it
#    converges just when that line converges to $\Gamma_1^-$.
#
# So each curve for $i = 4$ is really one more simulation of $i = 1$, and all simulations share
# their bumps. A plane has a four-dimensional complement, from two equations, and so $i = 3$ repeats
# $i = 2$ in the same way.
#
# ## Three things to remember
#
# 1. Each subspace converges at the rate of its own gap, and the narrowest gap sets the stopping
#    time.
# 2. If you ask for only the first $k$ vectors, the gaps between later exponents cost you nothing.
# 3. A Hamiltonian flow conserves the symplectic product. That pairs the exponents as $\pm\chi$, and
#    pairs the subspaces too.
#
# ## Exercises
#
# **Exercise 1.** A system that is not Hamiltonian has the exponents $1, 0.9, 0, -2$. Estimate its
# forward transient at a tolerance of $10^{-12}$, for all four vectors and for the first alone. What
# is surprising?
#
# <details><summary>Solution</summary>
#
# The gaps are 0.1, 0.9 and 2. The narrowest gives a stopping time of
# $\ln(10^{12}) / 0.1 \approx 276$. But that gap lies just below the first exponent, so the first
# vector alone takes just as long. Asking for less helps only if it leaves the narrow gap out.
#
# </details>
#
# **Exercise 2.** Write a function that finds the center plane of the oscillators from the other
# four CLVs alone. *Hint:* use (3), and SciPy's `null_space(A)`, whose columns span the solutions of
# $A\mathbf w = 0$.


# %%
def center_from(others):
    """Given four CLVs as columns, return two columns that span the center."""
    return None  # replace this line with your code


# %%
# Each case has the argument, and one right answer. Any basis of the same plane will pass.
cases = [((V[:, [0, 1, 4, 5]],), V[:, 2:4]) for V in clvs[:3000:1000]]
check_answer(center_from, cases, within=1e-8, distance=paper.delta)

# %% [markdown]
# <details><summary>Solution</summary>
#
# A center vector has a zero product with $\mathbf v_1, \mathbf v_2, \mathbf v_5$ and $\mathbf v_6$.
# Those are four linear equations for six unknowns, so their solutions form a plane, and it is the
# center. The appendix of [notebook 07](07_center_correction.ipynb) uses this as a check.
#
# </details>


# %% tags=["solution"]
def solution(others):
    equations = [[omega(v, axis) for axis in np.eye(6)] for v in others.T]
    return null_space(equations)


check_answer(solution, cases, within=1e-8, distance=paper.delta)

# %% [markdown]
# Next: [the backward transient of this system](06_three_oscillators_backward.ipynb).
#
# ## Appendix: many segments, and the paper's claims
#
# The choices and rules are those of the appendix of [notebook 03](03_henon_heiles_forward.ipynb).
# First we measure the exponents.

# %% tags=["hide-input"]
as_in_paper = np.allclose((energy, *shares, dt), (0.09, 1, 1, 1, 0.02), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf >= 1e6

fig, (ax,) = plots.panels("Estimates of the exponents")
plots.running_exponents(spectrum, ax=ax)
reach = 2.5 * max(spectrum.exponents[0], 0.01)
ax.set(xlim=(min(100, t_spectrum / 10), t_spectrum), ylim=(-reach, reach))
report.figure(
    fig,
    "three_oscillators_exponents",
    alt="Six running estimates settle, symmetrically about zero, near 0.03, 0.008 and 0 "
    "and their negatives.",
    times=spectrum.times,
    running=spectrum.running,
)
for j, (value, error) in enumerate(zip(spectrum.exponents, spectrum.standard_errors, strict=True)):
    print(f"chi_{j + 1} = {value:z7.4f} ± {error:.4f}")

# %% [markdown]
# ### One segment is not the average
#
# To test the rates, we repeat the whole experiment on segments that start 10,000 time units apart.

# %% tags=["hide-input"]
first, second = spectrum.exponents[:2]
gaps = np.array([first - second, second])
horizon = min(2.5 * np.log(1 / tolerance) / gaps.min(), duration)
times, lead = np.linspace(0, horizon, 400 * refine + 1), max(round(5 * horizon, -2), 100)
points = clvlib.orbit(system, x0, 10000 * n_stretches, dt=dt, every=10000).states[1:]
runs = [
    clvlib.forward_convergence(system, point, times, t_inf=lead, seed=seed + n, **options)
    for n, point in enumerate(points)
]

fig, axes = plots.panels("$i = 1$: strong unstable", "$i = 2$: all unstable", sharey=True)
data = {}
for i, ax in enumerate(axes):
    early = runs[0].times <= 15 / gaps[i]  # ends before rounding takes over
    t = runs[0].times[early]
    deltas = np.array([curves.log_mean(run.indirect[:, early, i]) for run in runs])
    rates = -np.polyfit(t[len(t) // 4 :], np.log(deltas[:, len(t) // 4 :]).T, 1)[0]
    print(f"i = {i + 1}: mean rate {verdicts.mean(rates):z.4f}; the gap is {gaps[i]:.4f}")
    plots.ensemble(t, deltas, color=colors[i], label="mean of the segments", ax=ax)
    ax.plot(t, np.exp(-gaps[i] * t), "k:", label="the rate of the gap")
    ax.set(xlabel="$t$", ylabel=r"indirect $\Delta$")
    ax.legend(loc="lower left")
    data |= {f"times_{i + 1}": t, f"deltas_{i + 1}": deltas}
report.figure(
    fig,
    "three_oscillators_rates",
    alt="For a wide gap and a narrow one, curves of single segments scatter by powers of "
    "ten about a mean that roughly follows the gap.",
    **data,
)

# %% [markdown]
# Note the two time axes. Each average roughly follows its own gap, while single segments stray from
# it by powers of ten.
#
# The two *methods* also agree better on some segments than on others. If the orbit favours the
# wrong direction for a while, both twins turn toward it, and look closer to each other than they
# are to the reference. For each segment, here is the largest factor between the thick curves of the
# two methods, and how far apart they put the stop. An "inf" marks a segment that had not converged
# when its run ended.

# %% tags=["hide-input"]
factors = np.array([curves.largest_factor(run.direct, run.indirect, tolerance) for run in runs])
mismatches = np.array([curves.stop_mismatch(run, tolerance) for run in runs])
order = np.argsort(factors, kind="stable")
print("largest factor ", *(f"{factor:5.1f}" for factor in factors[order]))
print("stops differ, %", *(f"{100 * mismatch:5.1f}" for mismatch in mismatches[order]))

# %% [markdown]
# So the indirect $\Delta$ is not the error at every moment. But the stopping times differ by a few
# percent at most on most segments, and they are what the rule uses.
#
# ### The exponents and the energy
#
# The paper takes its two exponents, to one digit each, from Skokos et al. (2007). As in notebook
# 03, a run of less than $10^7$ can be dominated by one sticky period, and decides nothing. The
# energy error is judged as it was there, on 40 orbits that start $10^{-12}$ apart.

# %% tags=["hide-input"]
if as_in_paper:
    for j, (stated, half_digit) in enumerate([(0.03, 0.005), (0.008, 0.0005)]):
        value, error = spectrum.exponents[j], spectrum.standard_errors[j]
        exponent = verdicts.batch_mean(value, error, batches=20)
        rounds_to_it = exponent.within(stated - half_digit, stated + half_digit)
        report.claim(
            f"Three oscillators: exponent {j + 1}",
            paper=f"about {stated}",
            rerun=f"{exponent:.4f}",
            criterion=f"over 1e7 time units, it rounds to {stated}",
            holds=rounds_to_it if t_spectrum >= 1e7 else None,
            where="Sect. 3.2",
            scale=f"{t_spectrum:.0e} time units, in 20 batches",
        )
    assert result.energy_error < 1e-9, "the integrator has lost its order"
    nudged = x0 + np.outer(1e-12 * np.arange(40), [1, 0, 0, 0, 0, 0])
    scheme, end = (paper.DRIFTS, paper.KICKS), round(t_ensemble)
    worst = ensembles.largest_energy_errors(paper.three_oscillators, scheme, nudged, dt, end)
    spread = verdicts.Estimate(np.median(worst), worst.min(), worst.max())
    report.claim(
        "Three oscillators: the relative energy error at step 0.02",
        paper="always below 1e-10",
        rerun=f"at most {spread.value:.2e} on the median orbit, and from {spread.low:.2e} to "
        f"{spread.high:.2e} over all; " + ensembles.draws(worst < 1e-10),
        criterion="below 1e-10 by more than rounding moves it, at each whole time up to 1e7",
        holds=verdicts.so_far(spread.within(high=1e-10), t_ensemble, needed=1e7),
        where="Sect. 3",
        scale=f"{len(worst)} orbits of {t_ensemble:.0e} time units",
    )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# ### The curves
#
# On the paper's segment the last subspaces converge between $t = 7800$ and $8500$ by either method,
# which is 4.3% either side of the middle. [Notebook 08](08_how_long_is_a_transient.ipynb) judges
# the times themselves.

# %% tags=["hide-input"]
if as_in_paper:
    scale = f"{len(runs)} segments of {n_seeds} simulations, T_inf = {lead:.0f}"
    report.claim(
        "Three oscillators, forward: both methods stop in the same window",
        paper="7800 to 8500 for both",
        rerun=f"{verdicts.median(mismatches):.1%} apart",
        criterion="on the median segment, their median stopping times are within 4.3%",
        holds=verdicts.median(mismatches).within(high=0.043),
        where="Sect. 3.2.1",
        scale=scale,
    )
    report.claim(
        "Three oscillators, forward: the direct and indirect curves agree",
        paper="no significant difference",
        rerun=f"a factor of {verdicts.median(factors):.1f}; "
        f"over 10 on {np.sum(factors > 10)} segments ({np.isinf(factors).sum()} unfinished)",
        criterion="on the median segment, the thick curves stay within a factor of 10",
        holds=verdicts.median(factors).within(high=10),
        where="Sect. 3.2.1, Fig. 9",
        scale=scale,
    )
    pairs = [(run.indirect[..., [0, 1]], run.indirect[..., [3, 2]]) for run in runs]
    overlap = verdicts.median([curves.largest_factor(*pair, tolerance) for pair in pairs])
    report.claim(
        "Three oscillators, forward: subspaces 1 and 4, and 2 and 3, converge together",
        paper="the mean curves practically overlap",
        rerun=f"a factor of {overlap:.1f}",
        criterion="on the median segment, the thick indirect curves stay within a factor of 3",
        holds=overlap.within(high=3),
        where="Fig. 9",
        scale=scale,
    )
