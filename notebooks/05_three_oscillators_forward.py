# ---
# jupyter:
#   clvlib:
#     cost: 30
#     paper:
#       n_stretches: 24
#       t_inf: 1e7
#       t_spectrum: 1e7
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
# # Three oscillators: the smallest gap sets the pace
#
# In the [Hénon-Heiles system](03_henon_heiles_forward.ipynb) both gaps between exponents were
# equal, so everything converged at once. What happens when the gaps differ, and does the indirect
# method still track the direct one?
#
# This notebook draws Figure 9 of [the paper](https://arxiv.org/abs/2512.23002) by du Plessis,
# Hillebrand and Skokos. The system, the orbit and that experiment are theirs. The symplectic reason
# for the pairs of curves, and the tests on many stretches, are ours.

# %%
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import curves, start, verdicts

# %% tags=["parameters"]
energy: float = 0.09  # orbits can escape above 0.097
shares: list[float] = [1, 1, 1]  # the initial condition: how the oscillators share the energy
dt: float = 0.02  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 15000  # how long the random frames are followed
t_spectrum: float = 2e5  # the length of the run that measures the exponents
n_seeds: int = 20  # how many times the experiment is repeated
n_stretches: int = 12  # on how many other stretches of orbit it is repeated
refine: int = 1  # sample Delta this many times more finely on those
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random frames

# %%
report = start("05_three_oscillators_forward", globals())
plots.use_style()
as_in_paper = np.allclose((energy, *shares, dt), (0.09, 1, 1, 1, 0.02), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf >= 1e6

# %% [markdown]
# ## The system and its exponents
#
# Contopoulos, Galgani and Giorgilli coupled three harmonic oscillators through the first:
#
# $$
# H = \sum_{j=1}^3 \frac{\omega_j}{2}\left(p_j^2 + q_j^2\right) + q_1^2 (q_2 + q_3),
# \qquad \omega_j = \sqrt{j}. \tag{1}
# $$
#
# We start at $q = 0$ and give oscillator $j$ the energy $E_j$, so $p_j = \sqrt{2E_j/\omega_j}$. The
# paper's orbit has $E_j = 0.03$ for all three. As before, we choose to split $H$ into its $p$ and
# $q$ parts for ABA864, and to orthonormalise once per time unit.
#
# With six dimensions there are two exponents to measure:
#
# $$
# (\chi_1, \chi_2, 0, 0, -\chi_2, -\chi_1). \tag{2}
# $$

# %%
system = systems.three_oscillators()
energies = energy * np.array(shares) / sum(shares)
x0 = np.append(np.zeros(3), np.sqrt(2 * energies / np.sqrt([1, 2, 3])))

spectrum = clvlib.lyapunov_spectrum(system, x0, t_spectrum, dt=dt, seed=seed)
chaotic = spectrum.exponents[1] > 3 * np.log(t_spectrum) / t_spectrum  # more than linear growth

fig, (ax,) = plots.panels("Estimates of the exponents")
plots.running_exponents(spectrum, ax=ax)
reach = 2.5 * max(spectrum.exponents[0], 0.01)
ax.set(xlim=(min(100, t_spectrum / 10), t_spectrum), ylim=(-reach, reach))
report.figure(fig, "three_oscillators_exponents", times=spectrum.times, running=spectrum.running)

for j, (value, error) in enumerate(zip(spectrum.exponents, spectrum.standard_errors, strict=True)):
    print(f"chi_{j + 1} = {value:z7.4f} ± {error:.4f}")
if not chaotic:
    print("chi_2 cannot be told from zero: the orbit is regular or only weakly chaotic.")
assert abs(spectrum.exponents.sum()) < 1e-9, "a Hamiltonian flow preserves volume"

# %% [markdown]
# ## A prediction
#
# If $\chi_1 > \chi_2 > 0$ there are five distinct exponents $\lambda_1, \dots, \lambda_5$, with
# multiplicities 1, 1, 2, 1, 1. Subspace $G_i$ must shed the directions of $\lambda_{i+1}$, and does
# so at the rate $\lambda_i - \lambda_{i+1}$:
#
# | $i$ | 1 | 2 | 3 | 4 | 5 |
# |---|---|---|---|---|---|
# | dimension of $G_i$ | 1 | 2 | 4 | 5 | 6 |
# | gap | $\chi_1 - \chi_2$ | $\chi_2$ | $\chi_2$ | $\chi_1 - \chi_2$ | none |
#
# So we expect two pairs of curves, each reaching the tolerance near
#
# $$
# t_i = \frac{\ln(1/\text{tolerance})}{\lambda_i - \lambda_{i+1}}. \tag{3}
# $$
#
# The experiment is that of [notebook 03](03_henon_heiles_forward.ipynb). The direct method compares
# each random frame with a reference that left the initial condition at $-T_\infty$, and the
# indirect method compares it with a twin of its own age.

# %%
multiplicities = (1, 1, 2, 1, 1)
result = clvlib.forward_convergence(
    system,
    x0,
    np.linspace(0, duration, 751),
    t_inf=t_inf,
    n_seeds=n_seeds,
    multiplicities=multiplicities,
    dt=dt,
    seed=seed,
)
stops = {method: result.stopping_times(method, tolerance) for method in ("direct", "indirect")}
until = min(duration, max(1e4, 1.3 * np.max(list(stops.values()))))

fig, axes = plots.panels("Direct", "Indirect", sharey=True)
for ax, method in zip(axes, stops, strict=True):
    plots.convergence(result, method, ax=ax, until=until, tolerance=tolerance)
report.figure(
    fig,
    "fig09_three_oscillators_forward",
    times=result.times,
    direct=result.direct,
    indirect=result.indirect,
)
assert result.indirect[..., -1].max() < 1e-14, "every frame spans the whole space"

# %% [markdown]
# **Figure 9.** A thin curve for each seed, their mean on the logarithmic scale thick, and the
# tolerance dashed. $G_5$ is the whole space, so its distance is only rounding.
#
# The other curves do not come to rest as low as that. Every step adds a fresh rounding error to
# each frame, which is forgotten no faster than the random start was. So we expect the slow pair to
# have the higher floor, and the last column below measures it. A floor is restless, and can poke
# above the tolerance. That is why we stop at the *first* crossing, and why a tolerance much below
# $10^{-12}$ may never be met.

# %%
chi_1, chi_2 = result.exponents[:2]
first, second = spectrum.exponents[:2]
gaps = np.array([first - second, second, second, first - second])

print("             median time to reach the tolerance")
print("i     gap   equation (3)   direct   indirect   Delta at the end")
for i, gap in enumerate(gaps):
    direct, indirect = (np.median(result.stopping_times(m, tolerance, i)) for m in stops)
    expected, floor = np.log(1 / tolerance) / gap, curves.log_mean(result.indirect[:, -150:, i])
    print(f"{i + 1}  {gap:.4f} {expected:14.0f} {direct:8.0f} {indirect:10.0f}", end="")
    print(f"{np.median(floor):19.0e}")
if np.isinf(stops["indirect"]).any():
    slow = "This stretch is slow, or the tolerance too near rounding: raise duration or tolerance."
    print("Some seeds did not converge.", slow if chaotic else "A gap is missing, or very small.")

print(f"\nover the reference run: chi_1 = {chi_1:.4f}, chi_2 = {chi_2:.4f}", end=", ")
print(f"energy error {result.energy_error:.2e}")
report.record(chi_1=chi_1, chi_2=chi_2, energy_error=result.energy_error, chaotic=chaotic)
for method, values in stops.items():
    median = np.median(values)
    report.record(**{f"stop_{method}": median if np.isfinite(median) else None})

# %% [markdown]
# The curves come in the predicted pairs, $i = 1, 4$ and $i = 2, 3$. The transient ends only when
# the *last* of them is down, so its length is set by the smallest gap. The largest exponent is a
# poor guide: at the paper's energy, a guess based on $1/\chi_1$ would be about four times too
# short.
#
# The pairs share even their bumps, which equal averages alone would not explain. A Hamiltonian flow
# conserves the *symplectic product* of two deviation vectors, $u_q \cdot v_p - u_p \cdot v_q$,
# where $q$ and $p$ mark their position and momentum parts. $\Gamma_4^-$ consists of the vectors
# whose product with all of $\Gamma_1^-$ is zero, and $\Gamma_3^-$ is tied to $\Gamma_2^-$ in the
# same way. To find one of a pair is to find the other.
#
# ## One stretch is not the average
#
# The measured times may be well off (3), because a stretch of a few thousand time units has gaps of
# its own. To test the rates we repeat the whole experiment at points 10,000 time units apart.

# %%
horizon = min(2.5 * np.log(1 / tolerance) / gaps.min(), duration)
times, lead = np.linspace(0, horizon, 400 * refine + 1), round(5 * horizon, -2)
options = dict(t_inf=max(lead, 100), n_seeds=n_seeds, multiplicities=multiplicities, dt=dt)
points = clvlib.orbit(system, x0, 10000 * n_stretches, dt=dt, every=10000).states[1:]
runs = [
    clvlib.forward_convergence(system, point, times, seed=seed + n, **options)
    for n, point in enumerate(points)
]

fig, axes = plots.panels("$i = 1$", "$i = 2$", sharey=True)
data = {}
for i, ax in enumerate(axes):
    early = runs[0].times <= 15 / gaps[i]  # ends before rounding takes over
    t = runs[0].times[early]
    deltas = np.array([curves.log_mean(run.indirect[:, early, i]) for run in runs])
    rates = -np.polyfit(t[len(t) // 4 :], np.log(deltas[:, len(t) // 4 :]).T, 1)[0]
    print(f"i = {i + 1}: mean rate {verdicts.mean(rates):z.4f}; the gap is {gaps[i]:.4f}")
    ax.semilogy(t, deltas.T, color=plots.COLORS[i], linewidth=0.4, alpha=0.6)
    ax.semilogy(t, curves.log_mean(deltas), color=plots.COLORS[i], lw=2.5, label="log-mean")
    ax.semilogy(t, np.exp(-gaps[i] * t), ":", color="black", label="the gap's rate")
    ax.set(xlabel="$t$", ylabel=r"$\Delta$")
    ax.legend(loc="lower left")
    data |= {f"times_{i + 1}": t, f"deltas_{i + 1}": deltas}
report.figure(fig, "three_oscillators_rates", **data)

# %% [markdown]
# Note the two time axes. On a chaotic orbit each average roughly follows its own gap, while single
# stretches stray from it by powers of ten.
#
# The two *methods* also get on better on some stretches than on others. If the orbit favours the
# wrong direction for a while, two novices both turn toward it, and look closer to each other than
# they are to the reference. For each stretch, here is the largest factor between the thick curves
# of the two methods, and how far apart they put the stop. An "inf" marks a stretch that had not
# converged when its run ended.

# %%
factors = np.array([curves.largest_factor(run.direct, run.indirect, tolerance) for run in runs])
mismatches = np.array([curves.stop_mismatch(run, tolerance) for run in runs])
order = np.argsort(factors, kind="stable")
print("largest factor ", *(f"{factor:5.1f}" for factor in factors[order]))
print("stops differ, %", *(f"{100 * mismatch:5.1f}" for mismatch in mismatches[order]))

# %% [markdown]
# So the indirect $\Delta$ is not the error at every moment. But the stopping times differ by a few
# percent at most on most stretches, and they are what the rule uses.
#
# ## Against the paper
#
# The rules are those of [notebook 03](03_henon_heiles_forward.ipynb): a verdict needs the whole
# confidence interval on its side. The paper takes its two exponents, to one digit each, from
# Skokos et al. (2007).

# %%
if as_in_paper:
    for j, (quoted, half_digit) in enumerate([(0.03, 0.005), (0.008, 0.0005)]):
        value, error = spectrum.exponents[j], spectrum.standard_errors[j]
        exponent = verdicts.batch_mean(value, error, batches=20)
        report.claim(
            f"Three oscillators: exponent {j + 1}",
            paper=f"about {quoted}",
            rerun=f"{exponent:.4f}",
            criterion=f"it rounds to {quoted}",
            holds=exponent.within(quoted - half_digit, quoted + half_digit),
            where="Sect. 3.2",
            scale=f"{t_spectrum:.0e} time units, in 20 batches",
        )
    assert result.energy_error < 1e-9, "the integrator has lost its order"
    worst, drift = result.energy_error, 2 * np.finfo(float).eps * np.sqrt(t_inf / dt)
    energy_error = verdicts.Estimate(worst, worst - drift, worst + drift)
    report.claim(
        "Three oscillators: the relative energy error at step 0.02",
        paper="always below 1e-10",
        rerun=f"at most {worst:.2e}; rounding can move that by {drift:.0e}",
        criterion="below 1e-10 by more than that, at each whole time up to 1e7",
        holds=verdicts.so_far(energy_error.within(high=1e-10), t_inf, needed=1e7),
        where="Sect. 3",
        scale=f"{t_inf:.0e} time units",
    )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# On the paper's stretch the last subspaces arrive between $t = 7800$ and $8500$ by either method,
# which is 4.3% either side of the middle. [Notebook 08](08_how_long_is_a_transient.ipynb) judges
# the times themselves.

# %%
if as_in_paper:
    scale = f"{len(runs)} stretches of {n_seeds} seeds, T_inf = {lead:.0f}"
    report.claim(
        "Three oscillators, forward: both methods stop in the same window",
        paper="7800 to 8500 for both",
        rerun=f"{verdicts.median(mismatches):.1%} apart",
        criterion="on the median stretch, their median stopping times are within 4.3%",
        holds=verdicts.median(mismatches).within(high=0.043),
        where="Sect. 3.2.1",
        scale=scale,
    )
    report.claim(
        "Three oscillators, forward: the direct and indirect curves agree",
        paper="no significant difference",
        rerun=f"a factor of {verdicts.median(factors):.1f}; "
        f"over 10 on {np.sum(factors > 10)} stretches ({np.isinf(factors).sum()} unfinished)",
        criterion="on the median stretch, the thick curves stay within a factor of 10",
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
        criterion="on the median stretch, the thick indirect curves stay within a factor of 3",
        holds=overlap.within(high=3),
        where="Fig. 9",
        scale=scale,
    )

# %% [markdown]
# ## Things to try
#
# 1. Suppose that you want only the most unstable direction. Read from Figure 9 how long a transient
#    that needs, then check with `clvlib.covariant_vectors(system, x0, 100, k=1).forward_transient`.
# 2. Pass `multiplicities = (1, 1, 1, 1, 1, 1)`, which splits the zero pair. One new curve appears.
#    How does it fall, and why would a stopping rule wait for it in vain?
# 3. Lower `energy` to 0.06, and then to 0.02. Which pair of curves gives up first?
#
# Next: [the backward transient of this system](06_three_oscillators_backward.ipynb).
