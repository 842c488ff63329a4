"""One-step prediction errors of an ARMAX model, and their derivatives."""

import numpy as np

from .._core.jit import kernel, vector_kernel
from .._core.types import Bools, Floats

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
            predicted += gains[j] * inputs[j, t]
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
def weigh(
    errors: Floats, variances: Floats, counted: Bools
) -> tuple[Floats, float, float]:
    """Return the weights, the weighted sum of squares, and ``Σ ln variance``."""
    weights, squares, spread = counted.astype(np.float64), 0.0, 0.0
    for t in range(len(errors)):
        if counted[t] and variances[t] > 1:
            weights[t] = 1 / np.sqrt(variances[t])
            spread += np.log(variances[t])
        squares += (weights[t] * errors[t]) ** 2
    return weights, squares, spread


@kernel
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
    """Return the weighted derivatives of the predictions, one row a parameter.

    The parameters are those of ``A``, then ``C``, then the gains. How the filter's
    own gain depends on them after a gap or a restart is left out; that part has no
    mean, so the estimate stays consistent.
    """
    n, size = feedback.shape
    slopes = np.empty((n_ar + n_ma + len(inputs), n))
    # For each sample, the end of the stretch in which the filter has long settled.
    settled_until, run = np.zeros(n + 1, dtype=np.int32), 0
    for t in range(n):
        settled_until[t] = run > size
        run = run + 1 if variances[t] == 1 else 0
    for t in range(n - 1, -1, -1):
        if settled_until[t]:
            settled_until[t] = max(settled_until[t + 1], t + 1)

    for k in range(len(slopes)):
        row, is_input = slopes[k], k >= n_ar + n_ma
        lag = 0 if is_input else k + 1 if k < n_ar else k - n_ar + 1
        t = 0
        while t < n:
            if lag > 1 and settled_until[t]:
                # There, each lag's row is the one before it, a sample later.
                part, source = row[t : settled_until[t]], slopes[k - 1, t - 1 :]
                for i in range(len(part)):
                    part[i] = source[i]
                t += len(part)
                continue
            if is_input:
                total = inputs[k - n_ar - n_ma, t]
            elif t < lag:
                total = 0.0
            else:
                total = (
                    -y[t - lag] if k < n_ar else errors[t - lag] / variances[t - lag]
                )
            for back in range(min(size, t), 0, -1):
                past = np.uint64(t - back)
                total -= feedback[past, np.uint64(back - 1)] * row[past]
            row[t] = total
            t += 1
    for k in range(len(slopes)):
        for t in range(n):
            slopes[k, t] *= weights[t]
    return slopes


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
