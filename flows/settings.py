"""What the config settles about an input's model, in the terms that the estimators take."""

from checks.dependence import Settled
from flows.config.fields import in_unit, seconds_in
from flows.config.inputs import ArrivalsSpec, DurationSpec, GapSpec, QuantitySpec
from flows.config.project import Config
from flows.fitting import FitSettings
from modeling.arrivals.fit import ArrivalChoices
from nightfit.units import SECONDS_IN


def choices_of(spec: ArrivalsSpec, undated: bool = False) -> ArrivalChoices:
    """What the config settles about an arrival process."""
    interval = seconds_in(spec.interval) if spec.interval else None
    cycle = "day" if undated and spec.cycle == "auto" else spec.cycle  # its weekdays are made up
    process = "poisson" if spec.scheduled else spec.process
    hour = None if spec.day_starts is None else int(spec.day_starts.partition(":")[0])
    return ArrivalChoices(process, cycle, interval, spec.busyness, spec.bursts, spec.batches, hour)


def fit_settings(config: Config, spec: QuantitySpec, tick: float) -> FitSettings:
    """What it settles about a distribution, whose timestamps have this tick in seconds."""
    between_timestamps = isinstance(spec, GapSpec) or (
        isinstance(spec, DurationSpec) and not spec.column
    )
    return FitSettings(
        families=spec.families,
        resolution=None if spec.resolution is None else in_unit(spec.resolution, config.unit),
        discrete=spec.kind == "count",
        shift=in_unit(spec.shift, config.unit) if isinstance(spec.shift, str) else spec.shift,
        bounds=config.bounds_of(spec),
        clock_tick=tick / SECONDS_IN[config.unit] if between_timestamps else 0.0,
        tail=spec.tail,
        seed=config.seed,
    )


def settled_by(config: Config, name: str) -> Settled:
    """What it settles about a quantity's dependence."""
    spec = config.inputs[name]
    assert isinstance(spec, QuantitySpec)
    fixed_shift = spec.shift is not None and not isinstance(spec.shift, bool)
    if not isinstance(spec, DurationSpec) or spec.average_of:
        may_scale = spec.kind in ("gap", "value") and not fixed_shift
        return Settled(spec.by_time, serial=spec.serial, may_scale=may_scale)
    # One who has ruled out correlation among draws wants none from their day or batch either.
    by_day, by_batch = (
        False if own is None and spec.serial is False else own
        for own in (spec.by_day, spec.by_batch)
    )
    return Settled(
        spec.by_time, by_day, by_batch, spec.serial, not fixed_shift, _arrivals_of(config, name)
    )


def _arrivals_of(config: Config, name: str) -> str | None:
    """The arrivals that a duration belongs to: its replay's, or else the first from its sources."""
    named = [each.arrivals for each in config.replays.values() if each.service == name]
    others = [each for each, spec in config.inputs.items() if isinstance(spec, ArrivalsSpec)]
    same = (e for e in (*named, *others) if config.sources_of(e) == config.sources_of(name))
    return next(same, None)
