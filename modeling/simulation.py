"""A queue's customers as a release's users would draw them, and their waits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from modeling.arrivals.calendar import SLOTS
from modeling.bulk_draws import arrival_times, service_times
from modeling.queueing import offered_waits, waits
from nightfit.arrays import Floats, Integers, Mask
from nightfit.arrivals.arrivals import draw_groups
from nightfit.arrivals.nhpp import RateProcess
from nightfit.arrivals.process import Process
from nightfit.arrivals.rates import RateTable
from nightfit.clock import Clock
from nightfit.dependence import Autoregression
from nightfit.sharing import Realisation, SharedScores
from nightfit.staffing import DAY_MINUTES, Roster
from nightfit.streams import Seed
from nightfit.variable import Variable

FEWEST_DAYS_FOR_A_WORST = 5  # in a shorter log no day is set apart


class ExportForm(StrEnum):
    """How much of the models an export carries. Each has all that the one before it has."""

    POOLED = "pooled"  # a table of rates, and one distribution
    GROUPS = "groups"  # one of each for every group
    TABLES = "tables"  # the time of week, day factors, bursts and batches
    WHOLE = "whole"


@dataclass(frozen=True, eq=False)
class Span:
    """The time over which a log was observed. Times run from its first day's midnight."""

    exposure: Floats  # (days, slots)
    first_weekday: int
    clock: Clock
    kept: float = 1.0  # the share of a large log's customers that is simulated

    @property
    def start(self) -> float:
        """The time from the Monday before to the first midnight."""
        return self.first_weekday * self.clock.day

    @property
    def observed_days(self) -> int:
        """How many days were observed at all."""
        return int(np.count_nonzero(self.exposure.any(axis=1)))

    def days_of(self, times: Floats) -> Integers:
        """The day of each time, counted from the first."""
        return np.asarray(np.minimum(times / self.clock.day, len(self.exposure) - 1), np.int64)

    def hours_of(self, times: Floats) -> Integers:
        """The hour of the week of each time."""
        return np.asarray(((times + self.start) * (24 / self.clock.day)).astype(np.int64) % 168)

    def usual(self, times: Floats, waited: Floats) -> Mask:
        """Which customers came on any day but the one with the most waiting."""
        days = self.days_of(times)
        if self.observed_days < FEWEST_DAYS_FOR_A_WORST or days[0] == days[-1]:
            return np.ones(len(times), bool)
        return np.asarray(days != np.argmax(np.bincount(days, waited)))


@dataclass(frozen=True, eq=False)
class Customers:
    """A queue's customers, in order of arrival."""

    times: Floats
    services: Floats
    groups: Integers
    patience: Floats | None = None


@dataclass(frozen=True)
class ByGroup:
    """A duration as users draw it: for each arrival, from its own group's model."""

    whole: Variable
    groups: tuple[Variable, ...] = ()  # for each group of the arrivals

    def changed(self, change: Callable[[Variable], Variable]) -> "ByGroup":
        """The same with a change made to every model."""
        return ByGroup(change(self.whole), tuple(map(change, self.groups)))

    def draw(
        self, at: Floats, groups: Integers, seed: Seed, clock: Clock, days: Realisation | None
    ) -> Floats:
        """One draw for each arrival, at its time from a Monday."""
        scores = SharedScores(seed, clock.day, days)
        if not self.groups:
            return service_times(self.whole, at, seed, clock, scores)
        values = np.empty(len(at))
        for index, variable in enumerate(self.groups):
            members = np.flatnonzero(groups == index)
            values[members] = service_times(variable, at[members], seed.child(index), clock, scores)
        return values


@dataclass(frozen=True)
class Models:
    """The models behind a queue's customers."""

    process: Process
    service: ByGroup
    shares: tuple[RateTable, ...] = ()  # of each group in the arrivals, through the week
    patience: ByGroup | None = None

    def scaled(self, volume: float = 1, length: float = 1) -> "Models":
        """The models with so many times the arrivals, and services so many times as long."""
        service = self.service.changed(lambda variable: variable.scaled(length))
        return replace(self, process=self.process.scaled(volume), service=service)

    def in_form(self, form: ExportForm) -> "Models":
        """The models with only what an export of this form carries."""
        if form == ExportForm.WHOLE:
            return self
        process = RateProcess(self.process.rates, self.process.day)
        if form == ExportForm.TABLES and isinstance(self.process, RateProcess):
            process = replace(self.process, gaps=None, heaps=None)

        def reduced(duration: ByGroup) -> ByGroup:
            own = ByGroup(duration.whole) if form == ExportForm.POOLED else duration
            timed = form == ExportForm.TABLES
            return own.changed(lambda v: Variable(v.distribution, v.by_time if timed else None))

        patience = self.patience and reduced(self.patience)
        return Models(process, reduced(self.service), self.shares, patience)

    def draw(self, span: Span, seed: Seed) -> Customers:
        """One replication of the time that a log observed."""
        process = self.process if span.kept == 1 else self.process.scaled(span.kept)
        day, start, own = span.clock.day, span.start, seed.child("arrivals")
        at = arrival_times(process, start, start + len(span.exposure) * day, own)
        slots = np.minimum((at - start) * SLOTS / day, span.exposure.size - 1).astype(np.int64)
        at = at[seed.child("observed").generator().random(len(at)) < span.exposure.ravel()[slots]]
        groups = draw_groups(self.shares, at, own)
        return self.serve(at - start, groups, span, seed, Realisation(process, own, start))

    def serve(
        self, times: Floats, groups: Integers, span: Span, seed: Seed, days: Realisation | None
    ) -> Customers:
        """These arrivals as customers, with their durations drawn."""
        at, service = times + span.start, self.service
        if span.kept < 1:
            service = service.changed(lambda variable: _thinned(variable, span.kept))
        services = service.draw(at, groups, seed.child("service"), span.clock, days)
        return self.with_patience(Customers(times, services, groups), span, seed)

    def with_patience(self, customers: Customers, span: Span, seed: Seed) -> Customers:
        """The customers with their patience drawn, if the models have one."""
        if self.patience is None:
            return customers
        at, own = customers.times + span.start, seed.child("patience")
        return replace(
            customers, patience=self.patience.draw(at, customers.groups, own, span.clock, None)
        )


@dataclass(frozen=True, eq=False)
class Queue:
    """Who serves: a fixed number, a weekly roster, or a number for each slot of each day."""

    servers: int | Roster | Integers
    stretch: float = 1.0  # on service times, to keep the load when servers are thinned
    clears: bool = False  # whether the last shift stays for those who are still waiting

    @property
    def peak(self) -> int:
        """The most servers at any time."""
        return self.servers.peak if isinstance(self.servers, Roster) else int(np.max(self.servers))

    def with_peak(self, peak: int) -> "Queue":
        """The same pattern of servers, in proportion to another number at its peak."""
        if isinstance(self.servers, Roster):
            return replace(self, servers=self.servers.scaled(peak / self.peak))
        return replace(self, servers=peak)

    def run(self, customers: Customers, span: Span) -> tuple[Floats, Mask]:
        """Each customer's wait, and whether it ended in giving up."""
        times, patience = customers.times, customers.patience
        services = customers.services * self.stretch
        if isinstance(self.servers, int) and patience is None:
            return waits(times, services, self.servers), np.zeros(len(times), bool)
        limits = np.full(len(times), np.inf) if patience is None else patience
        offered = offered_waits(times, services, limits, self._shifts(span), self.clears)
        return np.minimum(offered, limits), offered > limits

    def usual_wait(self, customers: Customers, span: Span) -> float:
        """The mean wait on all days but the worst."""
        if len(customers.times) == 0:
            return 0.0
        waited = self.run(customers, span)[0]
        return float(waited[span.usual(customers.times, waited)].mean())

    def _shifts(self, span: Span) -> tuple[Floats, Integers]:
        """The shifts over the span. After them the peak number stay, so that every wait ends."""
        days, day = len(span.exposure), span.clock.day
        if isinstance(self.servers, int):
            return np.zeros(1), np.array([self.servers])
        if isinstance(self.servers, Roster):
            first, days = span.first_weekday * DAY_MINUTES, days + 7
            minutes, numbers = self.servers.changes(first, first + days * DAY_MINUTES)
            times = (minutes - first) * day / DAY_MINUTES
        else:
            changes = np.flatnonzero(np.diff(self.servers.ravel(), prepend=-1))
            times, numbers = changes * day / self.servers.shape[1], self.servers.ravel()[changes]
        return np.append(times, days * day), np.append(numbers, max(self.peak, 1))


def _thinned(service: Variable, kept: float) -> Variable:
    """The serial correlation that is left among every so many customers."""
    if service.serial is None:
        return service
    every, known = max(1, round(1 / kept)), [1.0, *service.serial.autocorrelations]
    lags = max(1, len(service.serial.autocorrelations) // every)
    weights = service.serial.coefficients
    while len(known) <= lags * every:  # the Yule-Walker recursion gives the further lags
        latest_first = known[::-1][: len(weights)]
        known.append(float(weights @ latest_first))
    return replace(service, serial=Autoregression(tuple(known[every::every][:lags])))
