"""One Levenberg-Marquardt solver for the model fits, on four parameters held in registers.

Smooth a fitted parameter along the track, for a second fit with it fixed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Floats
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import exp

Vector = tuple[float, float, float, float]
Matrix = tuple[float, float, float, float, float, float, float, float, float, float]  # lower triangle
Normal = tuple[Vector, Matrix]  # Jᵀ W r and Jᵀ W J
Model = Callable[[Vector, Any], tuple[float, Normal]]

NOTHING: Normal = ((0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
_MOST_STEPS = 200
_LEAST_GAIN = 1e-8  # of the cost; a step that gains less moves the fit a thousandth of its own error
_SMALL_GAIN, _SMALL_STEP = 1e-5, 1e-3  # an undamped step this small, in bins, is taken without a look
_FIRST_DAMPING, _STALLED_DAMPING = 1e-3, 1e9


@inlined
def accumulate(normal: Normal, slopes: Vector, residual: float, weight: float) -> Normal:
    """Add one bin to the normal equations. `slopes` is its row of the Jacobian."""
    return accumulate_multiples(normal, slopes, weight * residual, weight)


@inlined
def accumulate_multiples(normal: Normal, slopes: Vector, misfit: float, weight: float) -> Normal:
    """Add bins whose rows of the Jacobian are s times `slopes`. `misfit` is their Σ w s r, and `weight` Σ w s²."""
    g, m = normal
    a, b, c, d = slopes
    wa, wb, wc, wd = weight * a, weight * b, weight * c, weight * d
    return (g[0] + a * misfit, g[1] + b * misfit, g[2] + c * misfit, g[3] + d * misfit), (
        m[0] + wa * a,
        m[1] + wb * a,
        m[2] + wb * b,
        m[3] + wc * a,
        m[4] + wc * b,
        m[5] + wc * c,
        m[6] + wd * a,
        m[7] + wd * b,
        m[8] + wd * c,
        m[9] + wd * d,
    )


@inlined
def solve(m: Matrix, g: Vector, free: Vector, damping: float) -> Vector:
    """Solve (M + damping·diag M) x = g by LDLᵀ, with x = 0 where `free` is 0."""
    grow = 1.0 + damping
    e0 = free[0] / (m[0] * grow + 1e-300)
    l10, l20, l30 = m[1] * e0, m[3] * e0, m[6] * e0
    e1 = free[1] / (m[2] * grow - l10 * m[1] + 1e-300)
    m21, m31 = m[4] - l20 * m[1], m[7] - l30 * m[1]
    l21, l31 = m21 * e1, m31 * e1
    e2 = free[2] / (m[5] * grow - l20 * m[3] - l21 * m21 + 1e-300)
    m32 = m[8] - l30 * m[3] - l31 * m21
    l32 = m32 * e2
    e3 = free[3] / (m[9] * grow - l30 * m[6] - l31 * m31 - l32 * m32 + 1e-300)
    y1 = g[1] - l10 * g[0]
    y2 = g[2] - l20 * g[0] - l21 * y1
    x3 = (g[3] - l30 * g[0] - l31 * y1 - l32 * y2) * e3
    x2 = y2 * e2 - l32 * x3
    x1 = y1 * e1 - l21 * x2 - l31 * x3
    return g[0] * e0 - l10 * x1 - l20 * x2 - l30 * x3, x1, x2, x3


@inlined
def quadratic_form(m: Matrix, x: Vector) -> float:
    """xᵀ M x."""
    diagonal = m[0] * x[0] ** 2 + m[2] * x[1] ** 2 + m[5] * x[2] ** 2 + m[9] * x[3] ** 2
    rest = x[0] * (m[1] * x[1] + m[3] * x[2] + m[6] * x[3]) + x[1] * (m[4] * x[2] + m[7] * x[3])
    return diagonal + 2 * (rest + m[8] * x[2] * x[3])


def levenberg_marquardt(model: Model) -> Callable[[Vector, Vector, Any], tuple[bool, Vector, float, Matrix]]:
    """A solver `(start, free, data) -> (converged, parameters, cost, JᵀWJ)` for `model(parameters, data)`.

    The model returns its cost, infinite for parameters it does not allow, and its normal equations.
    """

    @inlined
    def fit(p: Vector, free: Vector, data: Any) -> tuple[bool, Vector, float, Matrix]:
        cost, (gradient, matrix) = np.inf, NOTHING
        trial, promised, damping, growth = p, np.inf, _FIRST_DAMPING, 2.0
        for _ in range(_MOST_STEPS):
            trial_cost, normal = model(trial, data)
            if trial_cost < cost:
                # Damp the less, the better the last step kept its promise.
                kept = (cost - trial_cost) / promised if promised < np.inf else 0.5
                damping *= max(0.1, 1.0 - (2.0 * min(kept, 1.0) - 1.0) ** 3)
                p, cost, (gradient, matrix), growth = trial, trial_cost, normal, 2.0
            elif cost == np.inf or damping > _STALLED_DAMPING:
                break
            else:
                damping, growth = max(damping * growth, 0.01), 2.0 * growth
            s = solve(matrix, gradient, free, damping)
            trial = (p[0] + s[0], p[1] + s[1], p[2] + s[2], p[3] + s[3])
            descent = s[0] * gradient[0] + s[1] * gradient[1] + s[2] * gradient[2] + s[3] * gradient[3]
            promised = 2.0 * descent - quadratic_form(matrix, s)
            if promised <= _LEAST_GAIN * cost + 1e-20:
                return True, p, cost, matrix
            if promised <= _SMALL_GAIN * cost and abs(s[0]) < _SMALL_STEP and damping <= _FIRST_DAMPING:
                return True, trial, cost, matrix
        return False, p, cost, matrix

    return fit


_OUTLIER_SIGMAS = 4.0


def along_track_smooth(time: Floats, values: Floats, sigma_s: float) -> Floats:
    """A Gaussian mean over time, taken again without the outliers of the first."""
    smooth, again = np.empty(len(time)), np.empty(len(time))
    over_records(_gaussian_mean, (time, smooth), time, values, sigma_s)
    distance = np.abs(values - smooth)
    if not np.isfinite(distance).any():
        return smooth
    kept = np.where(distance <= _OUTLIER_SIGMAS * MAD_TO_SIGMA * np.nanmedian(distance), values, np.nan)
    over_records(_gaussian_mean, (time, again), time, kept, sigma_s)
    return np.where(np.isfinite(again), again, smooth)


@kernel
def _gaussian_mean(at: Floats, means: Floats, time: Floats, values: Floats, sigma: float) -> None:
    first = last = 0
    for row in range(len(at)):
        while first < len(time) and time[first] < at[row] - 3 * sigma:
            first += 1
        while last < len(time) and time[last] <= at[row] + 3 * sigma:
            last += 1
        near, nearby, total, weights = time[first:last], values[first:last], 0.0, 0.0
        for i in range(len(near)):
            known = nearby[i] == nearby[i]
            weight = exp(-0.5 * ((near[i] - at[row]) / sigma) ** 2) if known else 0.0
            total += weight * (nearby[i] if known else 0.0)
            weights += weight
        means[row] = total / weights
