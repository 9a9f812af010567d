"""A project folder that tests drive through the command line, and generated logs to put in it."""

import hashlib
import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from prometheus_client.parser import text_string_to_metric_families

import nightfit
from checks.quality.verdict import Verdict
from flows.cli import main
from flows.config.project import load_config
from flows.execution.runner import Runner
from flows.extract.locate import locate
from flows.extract.source import extract
from flows.inputs.job import InputJob, SourceJob
from flows.kinds.catalogue import kind_of
from flows.releases.entries import publishable
from flows.releases.holds import decide
from flows.stages.check_iid import check_iid
from flows.stages.clean import clean
from flows.stages.fit import fit
from flows.stages.pull import locate_logs, pull
from reports.parameters import Parameters, json_file

ROOT = Path(__file__).parent.parent
NIGHTFIT = [sys.executable, "-m", "flows"]
INSTALLED = Path(sys.executable).with_name("nightfit")
MONDAY = pd.Timestamp("2025-01-06")
SOURCE = '[sources.log]\npath = "logs/*"\n'
TALK = '[inputs.talk]\nkind = "duration"\nsource = "log"\nstart = "start"\nend = "end"\n'
CALLS = '[inputs.calls]\nkind = "arrivals"\nsource = "log"\ntime = "start"\n'
# Test workers already fill the cores, so most tests start no processes of their own.
QUICK = 'default_replays = false\ncompute = { workers = 1, retry_delay = "1 ms" }\n'
BOTH = QUICK + SOURCE + CALLS + TALK
# Where the service is under test, and not the choice of a family.
GAMMA_TALK = TALK + 'families = ["gamma"]\n'
GAMMA_BOTH = QUICK + SOURCE + CALLS + GAMMA_TALK


def calls(days=14, per_day=100, first_day=0, mean=5.0, seed=0):
    """Poisson calls from 09:00 to 17:00 with gamma talk times, in whole seconds."""
    rng = np.random.default_rng([seed, first_day])
    day = np.repeat(np.arange(first_day, first_day + days), rng.poisson(per_day, days))
    seconds = np.sort(day * 86400 + rng.integers(9 * 3600, 17 * 3600, len(day)))
    start = MONDAY + pd.to_timedelta(seconds, unit="s")
    talk = np.ceil(rng.gamma(3, 20 * mean, len(day)))
    return pd.DataFrame(
        {
            "id": [f"{first_day}-{number}" for number in range(len(day))],
            "kind": rng.choice(["a", "b"], len(day)),
            "start": start,
            "end": start + pd.to_timedelta(talk, unit="s"),
        }
    )


def minutes(log):
    return ((log.end - log.start).dt.total_seconds() / 60).to_numpy()


def stretched(log, factor):
    return log.assign(end=log.start + ((log.end - log.start) * factor).dt.round("s"))


def codes(entry, severity="warning"):
    """The codes of an entry's findings of one severity."""
    return [each["code"] for each in entry["findings"] if each["severity"] == severity]


def told(web):
    """The kind of each event that a webhook has taken, in order."""
    return [event["event"] for post in web.posts for event in json.loads(post)["events"]]


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code or 0
    return Result(code, out.getvalue(), err.getvalue())


class Project:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.config = self.folder / "nightfit.toml"
        self.store = self.folder / "published"
        self.fitted = None  # what `fit` gave, unless a command has run since

    def configure(self, text):
        return self.write(self.config.name, text)

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content.to_csv(path, index=False)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return self

    def with_packages_of_its_own(self):
        for package in ("flows", "checks", "reports", "modeling"):
            self.write(f"{package}/__init__.py", "raise SystemExit('the wrong package')")
        return self

    def __call__(self, *arguments, expect=0):
        result, self.fitted = command(*arguments, "-c", self.config), None
        assert result.code == expect, result
        return result

    def fit(self, as_of=None):
        """Fit each input as a first night would, without the gate, the replay or the store."""
        config, entries = load_config(self.config), {}
        with Runner(config) as runner:
            for name in config.inputs:
                job, cleaned = self.cleaned(name, as_of)
                iid = check_iid(job, cleaned)
                results = (cleaned, Verdict(), iid, fit(job, cleaned, iid, {}))
                done = [runner.join(lambda result: result, each) for each in results]
                entries[name] = publishable(decide(job, *done, {}), {}).entry
        day = as_of or date(2100, 1, 1)
        parameters = Parameters(1, str(day), config.unit, config.timezone, entries, {})
        self.fitted = json.loads(json_file(parameters.to_json()))
        return self

    def load(self, **options):
        if self.fitted:
            return nightfit.Inputs(self.fitted, **{"seed": 1, **options})
        return nightfit.load(self.store, **{"seed": 1, **options})

    def entry(self, name, **options):
        return self.load(**options).parameters["inputs"][name]

    def release(self, version=None):
        return self.store / "releases" / f"{version or self.load().version:06}"

    def manifest(self):
        return json.loads((self.release() / "manifest.json").read_text())

    def gauges(self):
        """The metrics, by name and then by the values of their labels other than the project."""
        found = {}
        for family in text_string_to_metric_families((self.store / "metrics.prom").read_text()):
            for name, labels, value, *_ in family.samples:
                own = [each for label, each in labels.items() if label != "project"]
                found["/".join([name.removeprefix("nightfit_"), *own])] = value
        return found

    def dashboard(self):
        return (self.store / "index.html").read_text()

    def night(self, day, expect=0):
        """Run as cron would, on the morning that is this many days after MONDAY."""
        return self("run", "--as-of", f"{MONDAY + pd.Timedelta(days=day):%F}", expect=expect)

    def report(self):
        return (self.release() / "report.html").read_text()

    def snapshot(self):
        """What is published. The record of runs, and the pages that show it, change with each."""
        of_runs = ("runs.json", "index.html", "metrics.prom", "writer.lock")
        files = (p for p in self.store.rglob("*") if p.is_file() and p.name not in of_runs)
        return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}

    def cleaned(self, name, as_of=None):
        """An input's job, and its records as the cleaning hands them on."""
        config = load_config(self.config)
        sources = (SourceJob(config, each, as_of, None) for each in config.sources_of(name))
        job = InputJob(config, name, None)
        return job, clean(job, {each.name: pull(each, locate_logs(each)) for each in sources})

    def observe(self, name="talk", as_of=None):
        """The observations and their audit, without the cost of fitting."""
        config = load_config(self.config)
        sources = config.sources_of(name)
        tables = {s: extract(config, s, locate(config, s, as_of), as_of).table for s in sources}
        return kind_of(InputJob(config, name, None)).observe(tables)[:2]
