"""One-step prediction errors of an ARMAX model, and their derivatives."""

import numpy as np

from .._core.jit import kernel, vector_kernel
from .._core.types import Bools, Floats

# The variance, in noise variances, that stands for knowing nothing of the state.
_DIFFUSE = 1e7
# The filter is steady once its error variance is this near to the noise variance.
_SETTLED = 1e-6


@vector_kernel
def predict(
    y: Floats, inputs: Floats, restarts: Bools, ar: Floats, ma: Floats, gains: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, Bools]:
    """Run the Kalman filter of ``A y = gains · inputs + C e`` in observer form.

    `ar` and `ma` hold the coefficients after the leading 1, padded with zeros to the
    size of the state. The state is forgotten at the first sample and at `restarts`.

    At each sample, with a Kalman gain that settles to `ma`::

        error = y[t] - (state[0] + gains · inputs[:, t])
        state[i] = state[i + 1] + gain[i] · error - ar[i] · y[t]

    Returns
    -------
    filled
        `y`, with predictions for its missing samples and restarts.
    errors
        The prediction errors; 0 where missing.
    variances
        Their variances in units of the noise variance; infinite where missing.
    feedback
        The weights with which each prediction feeds back into the state.
    tops
        The top row of the state's covariance; not set where `steady`.
    steady
        True where the filter has settled, so that the covariance no longer changes.
    """
    n, size = len(y), len(ar)
    filled, errors, variances = np.empty(n), np.empty(n), np.empty(n)
    feedback, tops = np.empty((n, size)), np.empty((n, size + 1))
    steady = np.zeros(n, dtype=np.bool_)
    # A spare last element stays 0, and is shifted in. Only cov's upper half is kept.
    state, cov = np.zeros(size + 1), np.zeros((size + 1, size + 1))
    # How e enters the state: (1, c₁, c₂, …).
    noise = np.ones(size)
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
            variances[t], steady[t] = 1.0, True
            for i in range(size):
                feedback[t, i] = ma[i]
                state[i] = state[i + 1] + ma[i] * error - ar[i] * output
            continue

        top = tops[t]
        for i in range(size + 1):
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
        settled = seen and abs(top[0] - 1) + abs(cov[0, 0] - 1) < _SETTLED
    return filled, errors, variances, feedback, tops, steady


@vector_kernel
def backpropagate(
    y: Floats,
    errors: Floats,
    variances: Floats,
    tops: Floats,
    steady: Bools,
    counted: Bools,
    ar: Floats,
    ma: Floats,
    noise_variance: float,
) -> tuple[Floats, Floats, Floats]:
    """Return the log-likelihood's slopes in `ar`, `ma` and each sample's input.

    This is reverse-mode differentiation of `predict`: its steps in reverse order,
    with ``d_x`` for the slope in ``x``. One pass serves any number of parameters.
    """
    n, size = len(y), len(ar)
    d_ar, d_ma, d_input = np.zeros(size), np.zeros(size), np.empty(n)
    d_state, d_cov = np.zeros(size + 1), np.zeros((size + 1, size + 1))
    noise, d_noise, d_top = np.ones(size), np.zeros(size), np.zeros(size + 1)
    for i in range(1, size):
        noise[i] = ma[i - 1]
    for t in range(n - 1, -1, -1):
        error, variance = errors[t], variances[t]
        d_predicted = counted[t] * error / (variance * noise_variance)
        if steady[t]:
            for i in range(size):
                d_ma[i] += d_state[i] * error
                d_predicted -= d_state[i] * ma[i]
        else:
            top, seen = tops[t], variance < np.inf
            for i in range(size + 1):
                d_top[i] = 0.0
            d_top[0] = (d_predicted * error - counted[t]) / (2 * variance)
            for i in range(size - 1, -1, -1):
                gain, d_gain = top[i + 1] / top[0], d_state[i] * error
                d_predicted -= d_state[i] * (gain if seen else ar[i])
                for j in range(i, size):
                    slope = d_cov[i + 1, j + 1] = d_cov[i, j]
                    d_noise[i] += slope * noise[j]
                    d_noise[j] += slope * noise[i]
                    if seen:
                        d_gain -= slope * top[j + 1]
                        d_top[j + 1] -= slope * gain
                    else:
                        d_ar[i] += slope * (ar[j] * top[0] - top[j + 1])
                        d_ar[j] += slope * (ar[i] * top[0] - top[i + 1])
                        d_top[0] += slope * ar[i] * ar[j]
                        d_top[j + 1] -= slope * ar[i]
                        d_top[i + 1] -= slope * ar[j]
                d_top[i + 1] += d_gain / top[0]
                d_top[0] -= d_gain * gain / top[0]
            for i in range(size):
                d_cov[0, i] = d_top[i]
        for i in range(size - 1, -1, -1):
            d_ar[i] -= d_state[i] * y[t]
            d_state[i + 1] = d_state[i]
        d_state[0] = d_input[t] = d_predicted
    for i in range(1, size):
        d_ma[i - 1] += d_noise[i]
    return d_ar, d_ma, d_input


@vector_kernel
def weigh(
    errors: Floats, variances: Floats, counted: Bools
) -> tuple[Floats, float, float]:
    """Return the errors' weights, their weighted sum of squares and ``Σ ln variance``.

    A weight is ``1 / √variance``, or 0 for a sample that is not `counted`.
    """
    weights, squares, log_variances = counted.astype(np.float64), 0.0, 0.0
    for t in range(len(errors)):
        if counted[t] and variances[t] > 1:
            weights[t] = 1 / np.sqrt(variances[t])
            log_variances += np.log(variances[t])
        squares += (weights[t] * errors[t]) ** 2
    return weights, squares, log_variances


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
    own gain depends on them after a gap or a restart is left out, so these serve
    for the information matrix and not for the gradient.
    """
    n, size = feedback.shape
    slopes = np.empty((n_ar + n_ma + len(inputs), n))
    # Where the filter has been steady for more samples than it has states, the end of
    # that steady stretch; elsewhere 0.
    settled_until, run = np.zeros(n + 1, dtype=np.int32), 0
    for t in range(n):
        settled_until[t] = run > size
        run = run + 1 if variances[t] == 1 else 0
    for t in range(n - 1, -1, -1):
        if settled_until[t]:
            settled_until[t] = max(settled_until[t + 1], t + 1)

    for k in range(len(slopes)):
        row, is_input = slopes[k], k >= n_ar + n_ma
        if is_input:
            lag = 0
        elif k < n_ar:
            lag = k + 1
        else:
            lag = k - n_ar + 1
        t = 0
        while t < n:
            if lag > 1 and settled_until[t]:
                # There, each lag's row is the one before it, a sample later.
                part, source = row[t : settled_until[t]], slopes[k - 1, t - 1 :]
                for i in range(len(part)):
                    part[i] = source[i]
                t += len(part)
                continue
            # The parameter's regressor, filtered by 1/C once the filter is steady.
            if is_input:
                total = inputs[k - n_ar - n_ma, t]
            elif t < lag:
                total = 0.0
            elif k < n_ar:
                total = -y[t - lag]
            else:
                total = errors[t - lag] / variances[t - lag]
            for back in range(min(size, t), 0, -1):
                # Unsigned indices spare numba its check for negative ones.
                past = np.uint64(t - back)
                total -= feedback[past, np.uint64(back - 1)] * row[past]
            row[t] = total
            t += 1
    for k in range(len(slopes)):
        for t in range(n):
            slopes[k, t] *= weights[t]
    return slopes
