"""All the exponents of a stiff system, by turning an orthonormal frame continuously.

A stiff solver damps fast tangent vectors at a rate of its own. Here no vector decays: the frame Q
only rotates, and the exponents are the means of the diagonal of Q'JQ, which vary slowly.
"""

import numpy as np
from scipy.integrate import solve_ivp


def mean_rates(case, model, frame, tolerance):
    """The exponents and last the mean divergence, and the time that they are the means over.

    On a cycle that is one whole period, which makes them exact.
    """
    n, field, jacobian = model.n, model.numeric(model.field), model.numeric(model.jacobian)

    def rates(t, y):
        x, q = y[:n], y[n : n + n * n].reshape(n, n)
        # Restored to orthonormal, since any drift would be multiplied by the fast rates.
        left, _, right = np.linalg.svd(q)
        exact, matrix = left @ right, jacobian(t, x)
        local = exact.T @ matrix @ exact
        below = np.tril(local, -1)
        turning = q @ (below - below.T)
        return np.concatenate([field(t, x), turning, local.diagonal(), matrix.trace()], axis=None)

    def solve(span, start, **options):
        solution = solve_ivp(rates, span, start, "LSODA", rtol=tolerance, atol=tolerance, **options)
        if not solution.success:
            raise ArithmeticError(solution.message)
        return solution

    past = solve((0, case.burn_in), np.concatenate([model.x0, frame, np.zeros(n + 1)], axis=None))
    middle = (past.y[0].min() + past.y[0].max()) / 2

    def section(t, y):
        return y[0] - middle

    section.direction, section.terminal = 1, 2
    window = solve((case.burn_in, case.burn_in + case.duration), past.y[:, -1], events=section)
    times, ys = (window.t, window.y.T) if case.at_rest else (*window.t_events, *window.y_events)
    length = times[-1] - times[0]
    return (ys[-1] - ys[0])[-n - 1 :] / length, length
