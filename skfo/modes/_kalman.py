"""One-step prediction errors of an ARMAX model, and their derivatives."""

import numpy as np

from .._jit import kernel, vector_kernel
from .._typing import Bools, Floats

# The variance, in noise variances, that stands for knowing nothing of the state.
_DIFFUSE = 1e7


@vector_kernel
def predict(
    y: Floats, inputs: Floats, restarts: Bools, ar: Floats, ma: Floats, gains: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Run the Kalman filter of ``A y = gains · inputs + C e`` in observer form.

    `ar` and `ma` hold the coefficients after the leading 1, padded with zeros to the
    size of the state. The state is forgotten at the first sample and at `restarts`.

    Returns `y` with predictions for its missing samples; the prediction errors (0
    where missing); their variances in units of the noise variance (infinite where
    missing); and the weights with which each prediction feeds back into the state.
    """
    n, size = len(y), len(ar)
    filled, errors, variances = np.empty(n), np.empty(n), np.empty(n)
    feedback = np.empty((n, size))
    state, cov = np.zeros(size + 1), np.zeros((size + 1, size + 1))
    noise, top = np.ones(size), np.zeros(size + 1)
    for i in range(1, size):
        noise[i] = ma[i - 1]
    settled = False
    for t in range(n):
        predicted = state[0]
        for j in range(len(gains)):
            predicted += gains[j] * inputs[t, j]
        if t == 0 or restarts[t]:
            for i in range(size):
                cov[i, i] += _DIFFUSE
            settled = False
        seen = not (np.isnan(y[t]) or restarts[t])
        output = filled[t] = y[t] if seen else predicted
        error = errors[t] = output - predicted
        if settled and seen:
            variances[t] = 1.0
            for i in range(size):
                feedback[t, i] = ma[i]
                state[i] = state[i + 1] + ma[i] * error - ar[i] * output
            continue

        for i in range(size):
            top[i] = cov[0, i]
        variances[t] = top[0] if seen else np.inf
        for i in range(size):
            gain = top[i + 1] / top[0] if seen else 0.0
            feedback[t, i] = gain if seen else ar[i]
            state[i] = state[i + 1] + gain * error - ar[i] * output
            for j in range(i, size):
                if seen:
                    change = -gain * top[j + 1]
                else:
                    change = ar[i] * (ar[j] * top[0] - top[j + 1]) - ar[j] * top[i + 1]
                cov[i, j] = cov[i + 1, j + 1] + change + noise[i] * noise[j]
        settled = seen and abs(top[0] - 1) + abs(cov[0, 0] - 1) < 1e-6
    return filled, errors, variances, feedback


@vector_kernel
def sensitivities(
    y: Floats,
    errors: Floats,
    variances: Floats,
    feedback: Floats,
    inputs: Floats,
    weights: Floats,
    n_ar: int,
    n_ma: int,
) -> Floats:
    """Return the weighted derivatives of the predictions, one row a sample.

    The parameters are those of ``A``, then ``C``, then the gains. How the filter's
    own gain depends on them after a gap or a restart is left out; that part has no
    mean, so the estimate stays consistent.
    """
    (n, size), n_inputs = feedback.shape, inputs.shape[1]
    width = n_ar + n_ma + n_inputs
    rows = np.zeros((n, width))
    for t in range(n):
        row = rows[t]
        for j in range(n_inputs):
            row[n_ar + n_ma + j] = inputs[t, j]
        for i in range(min(size, t)):
            past = t - 1 - i
            weight = feedback[past, i]
            for j in range(width):
                row[j] -= weight * rows[past, j]
            if i < n_ar:
                row[i] -= y[past]
            if i < n_ma:
                row[n_ar + i] += errors[past] / variances[past]
    for t in range(n):
        for j in range(width):
            rows[t, j] *= weights[t]
    return rows


@kernel
def is_stable(coefficients: Floats) -> bool:
    """Tell whether ``1 + c₁ q⁻¹ + …`` has all its roots inside the unit circle."""
    c = coefficients.copy()
    for m in range(len(c) - 1, -1, -1):
        k = c[m]
        if not abs(k) < 1:
            return False
        for i in range((m + 1) // 2):
            low, high = c[i], c[m - 1 - i]
            c[i] = (low - k * high) / (1 - k * k)
            c[m - 1 - i] = (high - k * low) / (1 - k * k)
    return True
