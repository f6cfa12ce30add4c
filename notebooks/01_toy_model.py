# ---
# jupyter:
#   clvlib:
#     cost: 3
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
# # A toy model: why two directions of time?
#
# The algorithm of [the first notebook](00_start_here.ipynb) runs forward and then backward. **Why
# is one direction not enough?** Here we take a system so simple that every subspace in the theory
# can be written down and drawn. It comes from Appendix A of du Plessis, Hillebrand and Skokos, *On
# the efficient numerical computation of covariant Lyapunov vectors*. Then we shear it, because the
# original is too kind to a wrong method.

# %%
import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib import plots
from clvlib.plots import diagrams
from clvlib.running import start

plots.use_style()
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = plots.COLORS

# %% tags=["parameters"]
exponents: list[float] = [1.0, 0.6, 0.35]  # three different rates, in falling order
shear: float = 1.0  # how far the second model's directions lean; 0 gives the first model
dt: float = 0.01  # the step of the integrator
n_seeds: int = 10  # how many random starts to follow
tolerance: float = 1e-12  # two estimates agree when they are this close
seed: int = 0  # for the random starting vectors

# %%
report = start("01_toy_model", globals())
rates = np.array(exponents)
gaps = -np.diff(rates)
if len(rates) != 3 or gaps.min() <= 0:
    raise clvlib.InputError(f"exponents must be three numbers in falling order, not {exponents}")

# %% [markdown]
# ## Three rates, and which one you see
#
# The model is three uncoupled equations, $\dot x_i = \lambda_i x_i$, with
# $\lambda_1 > \lambda_2 > \lambda_3$. These rates are its Lyapunov exponents. (Like the paper, we
# write $\lambda_i$ for the *distinct* exponents, and $\chi_j$ for the list with repeats.) The
# equations are linear, so a deviation $\mathbf w$ obeys the same equations on every orbit:
#
# $$
# \mathbf w(t) = w_1 e^{\lambda_1 t}\,\mathbf e_1 + w_2 e^{\lambda_2 t}\,\mathbf e_2
#              + w_3 e^{\lambda_3 t}\,\mathbf e_3. \tag{1}
# $$
#
# Any vector has two long-time rates, one toward the future and one toward the past:
#
# $$
# \lambda^\pm(\mathbf w) = \lim_{t \to \pm\infty} \frac1t
#     \ln \frac{\|\mathbf w(t)\|}{\|\mathbf w(0)\|}. \tag{2}
# $$
#
# Before you run the next cell, predict both for $\mathbf w = (1, 1, 0)$.


# %%
def log_length(w, times, directions):
    """ln |w(t)|, when column i of `directions` grows at rate i. It cannot overflow."""
    parts = np.linalg.solve(directions, w)
    present = np.abs(parts) > 1e-12
    powers = np.outer(times, rates[present])
    largest = powers.max(axis=1, keepdims=True)
    scaled = (parts[present] * np.exp(powers - largest)) @ directions[:, present].T
    return largest[:, 0] + np.log(np.linalg.norm(scaled, axis=1) / np.linalg.norm(w))


def limits(w, directions):
    """Equation (2), at a time so remote that it stands for infinity: past, then future."""
    remote = np.array([-1e9, 1e9])
    return log_length(w, remote, directions) / remote


# %%
e1, e2, e3 = basis = np.eye(3)
times = np.linspace(-6, 6, 201) / gaps.min()
examples = {(1, 1, 1): GREY, (1, 1, 0): BLUE, (0, 1, 1): RED, (0, 1, 0): GREEN}

fig, ax = plt.subplots()
print("w            past  future")
for w, color in examples.items():
    past, future = limits(w, basis)
    assert np.allclose([future, past], rates[np.flatnonzero(w)[[0, -1]]], atol=1e-6)
    print(f"{w}  {past:z6.3f}  {future:z6.3f}")
    style = {1: {"linestyle": "--"}, 2: {}, 3: {"linewidth": 5, "alpha": 0.35}}[sum(w)]
    ax.plot(times, log_length(w, times, basis), color=color, label=f"w = {w}", **style)
ax.set(xlabel="$t$", ylabel=r"$\ln\, \|w(t)\| \,/\, \|w(0)\|$")
ax.legend()
report.figure(fig, "toy_growth")

# %% [markdown]
# The slope on the far right is $\lambda^+$, and that on the far left is $\lambda^-$. Toward the
# future a vector shows the **largest** rate that it contains, and toward the past the **smallest**.
# So a mixture gives a bent curve. Only the pure vector $\mathbf e_2$ gives a straight line, with
# one rate in both directions, and that is the mark of a CLV.
#
# ## Two filtrations and a splitting
#
# Sort all vectors by their future. Almost all grow at $\lambda_1$. The exceptions fill the plane
# $w_1 = 0$, in which almost all grow at $\lambda_2$, and the exceptions to *that* fill a line. Such
# a nest of subspaces is called a *filtration*. Sorting by the past gives a second one:
#
# $$
# \begin{aligned}
# \Gamma_i^+ &= \{\mathbf w : \lambda^+(\mathbf w) \le \lambda_i\}: &
#   \mathbb R^3 = \Gamma_1^+ &\supset \Gamma_2^+ = \mathrm{span}(\mathbf e_2, \mathbf e_3)
#   \supset \Gamma_3^+ = \mathrm{span}(\mathbf e_3), \cr
# \Gamma_i^- &= \{\mathbf w : \lambda^-(\mathbf w) \ge \lambda_i\}: &
#   \mathbb R^3 = \Gamma_3^- &\supset \Gamma_2^- = \mathrm{span}(\mathbf e_1, \mathbf e_2)
#   \supset \Gamma_1^- = \mathrm{span}(\mathbf e_1).
# \end{aligned} \tag{3}
# $$
#
# (The zero vector is counted in all of them.) A vector in $\Gamma_i^+$ contains nothing faster than
# $\lambda_i$, and a vector in $\Gamma_i^-$ nothing slower. A vector in both is pure:
#
# $$
# \Omega_i = \Gamma_i^+ \cap \Gamma_i^-, \qquad
# \mathbb R^3 = \Omega_1 \oplus \Omega_2 \oplus \Omega_3. \tag{4}
# $$
#
# This is the *Oseledets splitting*, and the CLVs are unit vectors in the $\Omega_i$.


# %%
def draw_subspaces(v1, v2, v3):
    """Equations (3) and (4), for a model whose pure directions are v1, v2 and v3."""
    titles = "sorted by the future", "sorted by the past", "their intersections"
    fig, (future, past, both) = plots.panels(*titles, height=3.4, subplot_kw={"projection": "3d"})
    for ax in future, past, both:
        diagrams.space(axes=ax is not both, ax=ax)
    for ax in future, both:
        diagrams.plane(v2, v3, color=RED, ax=ax)
    for ax in past, both:
        diagrams.plane(v1, v2, color=BLUE, ax=ax)
    diagrams.line(v3, color=RED, ax=future)
    diagrams.line(v1, color=BLUE, ax=past)
    diagrams.label_at(0.2 * v2 - 0.6 * v3, r"$\Gamma_3^+$", color=RED, ax=future)
    diagrams.label_at(0.75 * (v3 - v2), r"$\Gamma_2^+$", color=RED, ax=future)
    diagrams.label_at(-1.3 * v1 - 0.2 * v2, r"$\Gamma_1^-$", color=BLUE, ax=past)
    diagrams.label_at(0.6 * (v1 + v2), r"$\Gamma_2^-$", color=BLUE, ax=past)
    for i, (v, color) in enumerate([(v1, BLUE), (v2, GREEN), (v3, RED)]):
        diagrams.line(v, rf"$\Omega_{i + 1}$", color=color, reach=1.3, ax=both)
    return fig


report.figure(draw_subspaces(e1, e2, e3), "toy_filtrations")

# %% [markdown]
# Each direction of time hands us one line outright: $\Omega_3$ in (a) and $\Omega_1$ in (b). But
# each can only confine $\Omega_2$ to a plane. It takes both planes, crossing in (c), to fix it.
#
# ## A tempting shortcut, and a model that exposes it
#
# The forward pass of the algorithm finds the subspaces $\Gamma_i^-$. The minus sign is no misprint:
# vectors that arrive at a point have been shaped by its *past*. The pass describes them by
# orthonormal *Gram-Schmidt vectors*: $\mathbf q_1$ along $\Gamma_1^-$, then $\mathbf q_2$ at right
# angles to it within $\Gamma_2^-$, and so on. Here these are $\mathbf e_1, \mathbf e_2,
# \mathbf e_3$, which are the CLVs. So why go backward at all?
#
# Because that was luck: this model's CLVs happen to be orthogonal. Keep the rates, and tilt the
# directions by a shear $s$:
#
# $$
# \dot{\mathbf x} = S \Lambda S^{-1} \mathbf x, \qquad
# S = \begin{pmatrix} 1 & s & 0 \cr 0 & 1 & s \cr 0 & 0 & 1 \end{pmatrix}, \qquad
# \Lambda = \mathrm{diag}(\lambda_1, \lambda_2, \lambda_3). \tag{5}
# $$
#
# Now the columns of $S$ are the pure directions. As $S$ is upper triangular, its first $i$ columns
# span the same $\Gamma_i^-$ as before, so the forward pass cannot tell the two models apart. We let
# the library compute both sets of vectors, on the orbit that rests at the origin.

# %%
S = np.array([[1, shear, 0], [0, 1, shear], [0, 0, 1]])
A = S @ np.diag(rates) @ np.linalg.inv(S)
model = clvlib.Flow(
    {f"x{i}": f"a{i}1*x1 + a{i}2*x2 + a{i}3*x3" for i in (1, 2, 3)},
    parameters={f"a{i + 1}{j + 1}": A[i, j] for i in range(3) for j in range(3)},
)
origin = np.zeros(3)
options = {"dt": dt, "seed": seed, "multiplicities": [1, 1, 1]}
horizon = 1.3 * np.log(1 / tolerance) / gaps.min()
clock = np.linspace(0, horizon, 150)

forward = clvlib.forward_convergence(model, origin, clock, n_seeds=n_seeds, **options)
result = clvlib.covariant_vectors(model, origin, 10, tolerance=tolerance, **options)
Q, V = forward.vectors[0, -1], result.vectors[0]
Q, V = Q * np.sign(np.diag(Q)), V * np.sign(np.diag(V))  # a vector's sign is a matter of choice

print("Gram-Schmidt vectors, as columns", Q.round(4) + 0.0, sep="\n")
print("covariant vectors, as columns", V.round(4) + 0.0, sep="\n")
print("exponents", result.exponents.round(4) + 0.0)

# %% [markdown]
# The Gram-Schmidt vectors are still the coordinate axes, while the CLVs are the columns of $S$,
# scaled to length 1. Which deserves to be called the direction of $\lambda_2$? Release
# $\mathbf q_2$ and $\mathbf v_2$, and let equation (2) decide.

# %%
error = max(clvlib.subspace_distance(V[:, j], S[:, j]) for j in range(3))
assert error < max(1e4 * tolerance, 1e-9)

fig = plt.figure(figsize=(8.5, 3.5))
scene, ax = fig.add_subplot(121, projection="3d"), fig.add_subplot(122)
diagrams.space(axes=False, ax=scene, elevation=30, azimuth=15)
diagrams.plane(e1, e2, color=BLUE, ax=scene)
diagrams.arrow(V[:, 0], "$q_1 = v_1$", reach=1.5, ax=scene)
for j in 1, 2:
    diagrams.arrow(Q[:, j], f"$q_{j + 1}$", color=PURPLE, reach=1.3, ax=scene)
    diagrams.arrow(V[:, j], f"$v_{j + 1}$", color=GREEN, reach=1.5, ax=scene)
scene.set_title(r"(a) the two sets of vectors, and the plane $\Gamma_2^-$")
for name, w, color in ("q", e2, PURPLE), ("v", S[:, 1], GREEN):
    ax.plot(times, log_length(w, times, S), color=color, label=f"${name}_2$")
    print("{}2: rate {:z.3f} in the past, {:z.3f} in the future".format(name, *limits(w, S)))
ax.set(xlabel="$t$", ylabel="logarithm of the growth")
ax.set_title("(b) released at $t = 0$")
ax.legend()
report.figure(fig, "toy_sheared", gram_schmidt=Q, covariant=V)

# %% [markdown]
# With any shear at all, $\mathbf q_2$ bends. It lies in the right plane, but it is a mixture of
# $\mathbf v_1$ and $\mathbf v_2$, and once the algorithm stops holding it at right angles it takes
# off at $\lambda_1$. Right angles depend on the coordinates and units that we choose. The CLVs
# depend only on the dynamics.
#
# ## The mend, and how fast it works
#
# The left half of (b) shows the way out: run *backward*, and the mixture sheds its $\mathbf v_1$.
# A vector $a\,\mathbf v_1 + b\,\mathbf v_2$ in $\Gamma_2^-$ becomes, after a backward time $t_b$,
#
# $$
# e^{-\lambda_2 t_b}\left(b\,\mathbf v_2 + a\,e^{-(\lambda_1 - \lambda_2)\,t_b}\,\mathbf v_1\right).
# \tag{6}
# $$
#
# So the backward pass finds the intersection (4) without ever building $\Gamma_2^+$. The unwanted
# part dies at a rate set by the *gap* between two exponents. The same argument, made for each
# subspace and for both passes, predicts how the distance $\Delta$ between two estimates falls:
#
# $$
# \text{forward, to } \Gamma_i^-: \; \Delta \sim e^{-(\lambda_i - \lambda_{i+1})\,t}, \qquad
# \text{backward, to } \Omega_i: \; \Delta \sim e^{-(\lambda_{i-1} - \lambda_i)\,t_b}. \tag{7}
# $$

# %%
backward = clvlib.backward_convergence(model, origin, clock, n_seeds=n_seeds, **options)

fig, axes = plots.panels("forward", "backward", sharey=True)
for ax, run, shown in zip(axes, [forward, backward], [[0, 1], [1, 2]], strict=True):
    plots.convergence(run, subspaces=shown, tolerance=tolerance, ax=ax)
    ax.plot(run.times, np.exp(-np.outer(run.times, gaps)), ":", color="black")
report.figure(fig, "toy_convergence", forward=forward.indirect, backward=backward.indirect)

predicted = np.log(1 / tolerance) / gaps.min()
print(f"ln(1/tolerance) / smallest gap = {predicted:.0f}")
print(f"the library waited {result.forward_transient:.0f} forward", end=" ")
print(f"and {result.backward_transient:.0f} backward")
report.record(
    predicted=predicted,
    forward_transient=result.forward_transient,
    backward_transient=result.backward_transient,
    vector_error=error,
)

# %% [markdown]
# Each thin curve is one pair of random starts, the thick ones are their geometric means (or
# *log-means*), and the dotted lines have the slopes of (7). Chance sets the height of a curve, and
# the gap sets its slope, until rounding stops it near $10^{-16}$. The smallest gap therefore
# decides the wait, which is about $\ln(1/\text{tolerance})/\text{gap}$.
#
# Here that formula would do as a stopping rule. On a chaotic orbit it will not: the subspaces move
# from point to point, the gaps are not known beforehand, and they hold only on average. We shall
# have to *measure* $\Delta$, so [the next notebook](02_principal_angles.ipynb) defines it properly.
#
# ## Things to try
#
# 1. Subtract 1 from all three exponents. The origin stops being a repeller. Which figures change?
# 2. Halve the smallest gap. Predict the wait before you run it.
# 3. Set `shear = 10`, so that the CLVs nearly coincide. Do the slopes in the last figure change?
# 4. Call `draw_subspaces(*V.T)`. Which of the two filtrations has the shear moved?
# 5. With pencil and paper, let $\lambda_2 = \lambda_3$. How many subspaces are left in (3) and (4),
#    and what can "the second CLV" mean? Every chaotic orbit in the paper has such a pair.
