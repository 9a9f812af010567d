"""Each fast path gives exactly what the plain calculation does."""

from dataclasses import replace

import numpy as np
import pytest

from modeling.fitting import likelihood
from modeling.fitting.forms.catalogue import MIXTURES, mixture_forms
from modeling.fitting.rounding import Rounding
from modeling.fitting.sample import Sample
from modeling.queueing import offered_waits, waits
from nightfit.arrivals.nhpp import Burst, RateProcess
from nightfit.arrivals.rates import RateTable
from nightfit.distributions import Gamma
from nightfit.streams import Seed


@pytest.mark.parametrize("family", MIXTURES)
@pytest.mark.parametrize("rounding", [Rounding(), Rounding(1.0), Rounding(1.0, True)])
def test_sharing_components_leaves_the_likelihood_as_it_is(family, rounding):
    rng = np.random.default_rng(1)
    values = np.sort(np.ceil(rng.gamma(2, 3, 300)))
    data = likelihood.of_sample(Sample(values, np.array([4.0, 9.0]), rounding, (0, 100)))
    form = mixture_forms(family, None, 3)[0]
    points = form.starts(data)[0] + 0.01 * rng.integers(-1, 2, (72, 1, 8))
    plain = data(form.build(points, data))
    assert np.isfinite(plain).all()
    assert np.array_equal(data(form.build_stencil(points, data)), plain)


def test_skipping_closed_blocks_leaves_the_open_ones_as_they_are():
    edges, bursts = (0, 482, 1021, 1440), (Burst(5, Gamma(2, 0.5)), Burst(60, Gamma(4, 0.25)))
    closing = RateProcess(RateTable(edges, (0, 0.5, 0)), 1440, bursts=bursts)
    barely_open = replace(closing, table=RateTable(edges, (1e-200, 0.5, 1e-200)))
    times = closing.times(3.5, 10_000, Seed(1))
    assert len(times) > 1000
    assert np.array_equal(times, barely_open.times(3.5, 10_000, Seed(1)))


def test_waits_take_integers_strided_arrays_and_no_customers():
    assert waits(np.arange(8)[::2], np.full(4, 5), 2).tolist() == [0, 0, 1, 1]
    assert len(waits(np.empty(0), np.empty(0), 1)) == 0
    with pytest.raises(ValueError, match="2 arrivals have 3"):
        waits(np.zeros(2), np.ones(3), 1)


def plain_offered_waits(arrivals, services, patience, times, numbers, clears):
    """Tries every moment at which a service could begin."""
    ends, now, offered = [], 0.0, []
    for arrival, service, limit in zip(arrivals, services, patience, strict=True):
        earliest = max(now, arrival)
        for now in sorted(t for t in {earliest, *ends, *times} if t >= earliest):
            shift = np.searchsorted(times, now, "right") - 1
            stays = clears and shift > 0 and arrival < times[shift]
            if sum(end > now for end in ends) < (numbers[shift] or stays * numbers[shift - 1]):
                break
        offered.append(now - arrival)
        ends += [now + service] * int(now - arrival <= limit)
    return offered


@pytest.mark.parametrize("clears", [False, True])
def test_ended_services_that_stay_in_the_heap_change_no_wait(clears):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        arrivals = np.sort(rng.integers(0, 100, 60)).astype(float)  # whole, so that many tie
        services, patience = rng.integers(0, 9, (2, 60)).astype(float)
        shifts = np.arange(0.0, 110, 10), np.append(rng.integers(0, 5, 10), 2)
        plain = plain_offered_waits(arrivals, services, patience, *shifts, clears)
        assert offered_waits(arrivals, services, patience, shifts, clears).tolist() == plain
