"""Inverts an increasing function that has no closed-form inverse."""

from collections.abc import Callable

import numpy as np

from nightfit.arrays import Floats, Numeric

MOST_STEPS = 60  # enough for bisection alone to exhaust a float
RELATIVE_TOLERANCE = 1e-13
LAST_NEWTON_STEP = 1e-4


def invert(
    function: Callable[[Floats], Floats],
    slope: Callable[[Floats], Floats],
    table: tuple[Floats, Floats],
    targets: Numeric,
) -> Numeric:
    """Newton's method, kept inside the bracket that `table` (points, values) gives each target."""
    points, values = table
    wanted = np.clip(np.ravel(targets), values[0], values[-1])
    above = np.clip(np.searchsorted(values, wanted), 1, len(points) - 1)
    low, high = points[above - 1], points[above]
    x = np.clip(np.interp(wanted, values, points), low, high)
    found, widths = x.copy(), high - low
    pending = np.arange(len(x))
    for _ in range(MOST_STEPS):
        error = function(x) - wanted
        low, high = np.where(error < 0, x, low), np.where(error > 0, x, high)
        step = x - error / slope(x)
        by_newton = (step >= low) & (step <= high)
        step = np.where(by_newton, step, (low + high) / 2)
        solved = np.abs(error) <= 4e-16 * np.abs(wanted)
        step = np.where(solved, x, step)
        found[pending] = step
        # Newton's next step would be the square of this one, as a share of the bracket.
        settled = by_newton & (np.abs(step - x) < LAST_NEWTON_STEP * widths[pending])
        moving = ~settled & (np.abs(step - x) > RELATIVE_TOLERANCE * np.abs(step))
        if not moving.any():
            break
        pending, x, wanted, low, high = (a[moving] for a in (pending, step, wanted, low, high))
    return found.reshape(np.shape(targets))
