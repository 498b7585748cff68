"""Numerical tools for the model fits: a Levenberg-Marquardt solver, and along-track smoothing of a fitted parameter.

Each step solves (JᵀWJ + λ diag JᵀWJ) x = JᵀWr. There are always four parameters, in tuples that stay in registers.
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
Normal = tuple[Vector, Matrix]  # the normal equations: JᵀWr and JᵀWJ
Model = Callable[[Vector, Any], tuple[float, Normal]]

ZERO_NORMAL: Normal = ((0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
_MAX_STEPS = 200
_MIN_GAIN = 1e-8  # of the cost; a step that gains less moves the fit a thousandth of its uncertainty
_SMALL_GAIN, _SMALL_STEP = 1e-5, 1e-3  # an undamped step this small, in bins, is taken without evaluating it
_FIRST_DAMPING, _STALLED_DAMPING = 1e-3, 1e9
_OUTLIER_SIGMAS = 4.0


@inlined
def accumulate(normal: Normal, jacobian: Vector, residual: float, weight: float) -> Normal:
    """Add one bin, with its row of the Jacobian, to the normal equations."""
    return accumulate_multiples(normal, jacobian, weight * residual, weight)


@inlined
def accumulate_multiples(normal: Normal, jacobian: Vector, gradient: float, weight: float) -> Normal:
    """Add bins whose Jacobian rows are each s times `jacobian`. `gradient` is their Σ w s r, and `weight` Σ w s²."""
    g, m = normal
    a, b, c, d = jacobian
    wa, wb, wc, wd = weight * a, weight * b, weight * c, weight * d
    return (g[0] + a * gradient, g[1] + b * gradient, g[2] + c * gradient, g[3] + d * gradient), (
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
    """Return xᵀ M x."""
    diagonal = m[0] * x[0] ** 2 + m[2] * x[1] ** 2 + m[5] * x[2] ** 2 + m[9] * x[3] ** 2
    rest = x[0] * (m[1] * x[1] + m[3] * x[2] + m[6] * x[3]) + x[1] * (m[4] * x[2] + m[7] * x[3])
    return diagonal + 2 * (rest + m[8] * x[2] * x[3])


def levenberg_marquardt(model: Model) -> Callable[[Vector, Vector, Any], tuple[bool, Vector, float, Matrix]]:
    """Build a solver `(start, free, data) -> (converged, parameters, cost, JᵀWJ)` for `model(parameters, data)`.

    The model returns its cost, which is infinite for parameters out of bounds, and its normal equations.
    """

    @inlined
    def fit(p: Vector, free: Vector, data: Any) -> tuple[bool, Vector, float, Matrix]:
        cost, (gradient, matrix) = np.inf, ZERO_NORMAL
        trial, predicted, damping, growth = p, np.inf, _FIRST_DAMPING, 2.0
        for _ in range(_MAX_STEPS):
            trial_cost, normal = model(trial, data)
            if trial_cost < cost:
                # Lower the damping as the actual gain approaches the predicted one.
                gain_ratio = (cost - trial_cost) / predicted if predicted < np.inf else 0.5
                damping *= max(0.1, 1.0 - (2.0 * min(gain_ratio, 1.0) - 1.0) ** 3)
                p, cost, (gradient, matrix), growth = trial, trial_cost, normal, 2.0
            elif cost == np.inf or damping > _STALLED_DAMPING:
                break
            else:
                damping, growth = max(damping * growth, 0.01), 2.0 * growth
            s = solve(matrix, gradient, free, damping)
            trial = (p[0] + s[0], p[1] + s[1], p[2] + s[2], p[3] + s[3])
            descent = s[0] * gradient[0] + s[1] * gradient[1] + s[2] * gradient[2] + s[3] * gradient[3]
            predicted = 2.0 * descent - quadratic_form(matrix, s)
            if predicted <= _MIN_GAIN * cost + 1e-20:
                return True, p, cost, matrix
            if predicted <= _SMALL_GAIN * cost and abs(s[0]) < _SMALL_STEP and damping <= _FIRST_DAMPING:
                return True, trial, cost, matrix
        return False, p, cost, matrix

    return fit


def along_track_smooth(time: Floats, values: Floats, sigma_s: float) -> Floats:
    """Smooth with a Gaussian in time, then again without the outliers (over 4 NMAD) of the first pass."""
    smooth, second_pass = np.empty(len(time)), np.empty(len(time))
    over_records(_gaussian_mean, (time, smooth), time, values, sigma_s)
    distance = np.abs(values - smooth)
    if not np.isfinite(distance).any():
        return smooth
    inliers = np.where(distance <= _OUTLIER_SIGMAS * MAD_TO_SIGMA * np.nanmedian(distance), values, np.nan)
    over_records(_gaussian_mean, (time, second_pass), time, inliers, sigma_s)
    return np.where(np.isfinite(second_pass), second_pass, smooth)


@kernel
def _gaussian_mean(at: Floats, means: Floats, time: Floats, values: Floats, sigma: float) -> None:
    first = last = 0
    for row in range(len(at)):
        while first < len(time) and time[first] < at[row] - 3 * sigma:
            first += 1
        while last < len(time) and time[last] <= at[row] + 3 * sigma:
            last += 1
        near_times, near_values, total, weights = time[first:last], values[first:last], 0.0, 0.0
        for i in range(len(near_times)):
            is_valid = near_values[i] == near_values[i]
            weight = exp(-0.5 * ((near_times[i] - at[row]) / sigma) ** 2) if is_valid else 0.0
            total += weight * (near_values[i] if is_valid else 0.0)
            weights += weight
        means[row] = total / weights
