from dataclasses import replace

import ciw
import numpy as np
import pytest

from checks.replay.capacity import find_smoothing
from checks.replay.log import Log
from checks.replay.replay import replay
from checks.replay.trial import Trial
from modeling.arrivals.calendar import SLOTS
from modeling.arrivals.variability import gamma_factor
from modeling.queueing import offered_waits, waits
from modeling.simulation import ByGroup, Models, Queue, Span
from nightfit import distributions as d
from nightfit.arrivals.nhpp import Burst, RateProcess
from nightfit.arrivals.rates import RateTable
from nightfit.clock import Clock
from nightfit.streams import Seed
from nightfit.variable import Variable

SHOP = RateProcess(RateTable((0, 480, 1080, 1440), (0, 1.0, 0)), 1440)
TRUTH = Models(SHOP, ByGroup(Variable(d.Exponential(5))))
ALWAYS = np.zeros(1)


def log_of(models=TRUTH, days=42):
    span = Span(np.ones((days, SLOTS)), 0, Clock())
    seen = models.draw(span, Seed(5))
    return Log(span, seen.times, seen.services, seen.groups, seen.times >= 0, 60 * seen.times)


def replayed(log, models=TRUTH, servers=None, **options):
    return replay(Trial(log, models, Seed(0), 0.2), servers and Queue(servers), **options)


def test_the_queue_agrees_with_theory():
    rng = np.random.default_rng(1)
    arrivals, services = np.cumsum(rng.exponential(1, 1_000_000)), rng.exponential(1, 1_000_000)
    assert waits(arrivals, 0.8 * services, 1).mean() == pytest.approx(3.2, rel=0.04)
    assert waits(arrivals, 2 * services, 3).mean() == pytest.approx(8 / 9, rel=0.04)  # Erlang C


def test_means_in_place_of_distributions_hide_the_whole_wait():
    rng = np.random.default_rng(1)
    arrivals, services = np.cumsum(rng.exponential(1, 6_000_000)), rng.exponential(0.99, 6_000_000)
    assert waits(arrivals, services, 1).mean() == pytest.approx(98.01, rel=0.2)
    assert waits(np.arange(1000.0), np.full(1000, 0.99), 1).max() == 0


def test_giving_up_agrees_with_erlang_a():
    rate, servers, mean_patience, size = 10.0, 10, 2.0, 400_000
    present = np.arange(1, 200)
    leaving = np.minimum(present, servers) + np.maximum(present - servers, 0) / mean_patience
    chances = np.append(1, np.cumprod(rate / leaving))
    waiting = chances[1:] @ np.maximum(present - servers, 0) / chances.sum()

    rng = np.random.default_rng(1)
    arrivals, patience = np.cumsum(rng.exponential(1 / rate, size)), rng.exponential(2, size)
    offered = offered_waits(arrivals, rng.exponential(1, size), patience, (ALWAYS, np.array([10])))
    assert np.minimum(offered, patience).mean() == pytest.approx(waiting / rate, rel=0.03)
    assert np.mean(offered > patience) == pytest.approx(waiting / rate / mean_patience, rel=0.03)
    assert np.mean(offered > 0) == pytest.approx(chances[servers:].sum() / chances.sum(), rel=0.02)


def test_every_customer_waits_as_in_ciw():
    rng = np.random.default_rng(2)
    gaps, services, patience = (rng.exponential(mean, 3000) for mean in (1, 3, 4))

    class InTurn(ciw.dists.Distribution):
        def __init__(self, values):
            self.values = values

        def sample(self, t=None, ind=None):
            return float(self.values[ind.id_number - 1])

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps.tolist(), np.inf])],
        service_distributions=[InTurn(services)],
        reneging_time_distributions=[InTurn(patience)],
        number_of_servers=[3],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(gaps.sum() + 1000)
    records = sorted(simulation.get_all_records(), key=lambda record: record.id_number)
    offered = offered_waits(np.cumsum(gaps), services, patience, (ALWAYS, np.array([3])))
    assert np.minimum(offered, patience) == pytest.approx([r.waiting_time for r in records])
    assert (offered > patience).tolist() == [r.record_type == "renege" for r in records]


def test_shifts_cut_no_service_short_and_may_clear_the_queue():
    shifts = np.array([0, 10, 20, 100.0]), np.array([2, 1, 0, 1])
    arrivals, services = np.array([0, 1, 11, 19, 30.0]), np.array([12, 14, 10, 5, 1.0])
    patient = np.full(5, np.inf)
    assert offered_waits(arrivals, services, patient, shifts).tolist() == [0, 0, 4, 81, 75]
    assert offered_waits(arrivals, services, patient, shifts, True).tolist() == [0, 0, 4, 6, 70]


def test_a_flat_rate_hides_the_wait_of_a_peak():
    rates = RateTable((0, 480, 720, 1080, 1440), (0, 1.6, 0.6, 0))
    peaked = replace(TRUTH, process=RateProcess(rates, 1440))
    result = replayed(log_of(peaked, days=14), peaked)
    assert result.flat_rate[0] < 0.5 * result.fitted.loads[0].log.mean


def test_true_models_agree_and_constant_services_do_not():
    result = replayed(log_of())
    assert result.verdict == "agrees"
    for load, flat, constant in zip(
        result.fitted.loads, result.flat_rate, result.mean_service, strict=True
    ):
        assert load.intervals["p95"].low < load.model.p95 < load.intervals["p95"].high
        assert load.log.usual < load.log.mean < load.log.worst
        # Little's law, with 600 arrivals a day.
        assert load.log.in_system == pytest.approx(600 / 1440 * (load.log.mean + 5), rel=0.03)
        assert constant < 0.75 * load.log.mean
        assert flat == pytest.approx(load.model.mean, rel=0.1)  # it is flat while the shop is open
    # By Erlang C, an offered load of 5 waits 2.9 minutes with 6 servers, 0.81 with 7, 0.28 with 8.
    assert [need.model for need in replayed(log_of(), target_wait=0.5).needed] == [8]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (TRUTH.scaled(length=1.15), "service"),
        (replace(TRUTH, process=replace(SHOP, bursts=(Burst(60, gamma_factor(0.1)),))), "arrivals"),
    ],
)
def test_a_miss_names_its_cause(wrong, cause):
    result = replayed(log_of(), wrong, 7)
    assert (result.verdict, result.fitted.loads[0].cause) == ("misses", cause)


def test_a_log_that_could_not_have_shown_otherwise_does_not_agree():
    assert replayed(log_of(), servers=40).verdict == "inconclusive"
    sparse = TRUTH.scaled(volume=0.02, length=20)
    assert replayed(log_of(sparse, 14), sparse).verdict == "inconclusive"


def test_one_bad_day_is_set_apart():
    log = log_of()
    log = replace(log, services=np.where(log.days == 9, 3, 1) * log.services)
    (load,) = replayed(log, servers=7).fitted.loads
    assert (load.verdict, load.log.worst_share > 0.9) == ("agrees", True)


def test_hold_out_weeks_are_judged_by_models_that_have_not_seen_them():
    seen = []

    def refit(days):
        seen.append(np.flatnonzero(days).tolist())
        return TRUTH.scaled(length=0.8), None

    result = replayed(log_of(), servers=7, refit=refit)
    assert (seen, result.hold_out.days) == ([list(range(28))], 14)
    assert (result.fitted.verdict, result.verdict) == ("agrees", "misses")


def test_starts_of_service_are_told_from_arrivals():
    log = log_of()
    assert find_smoothing(log) is None
    starts = log.arrivals + waits(log.arrivals, log.services, 6)
    assert find_smoothing(replace(log, arrivals=starts, stamped=60 * starts)).following > 0.3
    offered = offered_waits(log.arrivals, log.services, 0 * starts, (ALWAYS, np.array([6])))
    admitted = {
        n: getattr(log, n)[offered == 0] for n in ("arrivals", "services", "own", "stamped")
    }
    assert find_smoothing(replace(log, **admitted)).held_back > 0.1


def test_a_stretch_on_a_coarser_clock_is_no_sign_of_smoothing():
    log = log_of()
    tick = np.where(log.arrivals < np.median(log.arrivals), 60, 1)

    def stamped(starts):
        began, ended = (60 * times // tick * tick for times in (starts, starts + log.services))
        return replace(log, arrivals=starts, stamped=began, services=(ended - began) / 60, tick=1.0)

    assert find_smoothing(stamped(log.arrivals)) is None
    assert find_smoothing(stamped(log.arrivals + waits(log.arrivals, log.services, 6)))
