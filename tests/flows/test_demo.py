"""The demo recovers the truth that it was generated from, and its pages and models work."""

import re
import runpy
import shutil
import subprocess
import sys
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from benchmarks.dashboard_size import long_history, long_tracks
from flows.scaffold import demo
from modeling.queueing import offered_waits
from reports.dashboard import dashboard
from tests.project import CALLS, QUICK, ROOT, SOURCE, TALK, Project, calls, command, stretched

pytestmark = pytest.mark.endurance

MARKUP = "<img src=x onerror=alert(1)></script></svg>{{7*7}}`<i>`"


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("demo"))
    result = command("demo", project.folder)
    assert result.code == 0
    assert str(project.release() / "report.html") in result.out
    return project


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def opened(browser, path, width=1200):
    """The page, once it has loaded with no error and no request but for itself."""
    page, faults = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
    page.goto(path.as_uri())
    assert faults == []
    return page


def test_the_known_truth_is_recovered(shown):
    inputs = shown.load(version=1)
    hourly = inputs["calls"].expected(60 * np.arange(168), 60 * np.arange(1, 169))
    assert hourly == pytest.approx(
        np.concatenate([demo.hourly_rates(day) for day in range(7)]), rel=0.08
    )
    assert sorted(group.levels["call_type"] for group in inputs["talk_time"].groups) == [
        ["billing", "sales"],
        ["complaint"],
        ["technical"],
    ]
    for name, truth in demo.CALL_TYPES.items():
        assert inputs["talk_time"].group(call_type=name).quantile(
            [0.2, 0.5, 0.95]
        ) == pytest.approx(truth.talk.quantile([0.2, 0.5, 0.95]), rel=0.05)
    wrap_up = inputs["wrap_up"].distribution
    assert (wrap_up.shape, wrap_up.scale) == pytest.approx((3, 0.4), rel=0.03)


def test_the_planted_dirt_is_counted_exactly(shown):
    days = pd.date_range(demo.FIRST_DAY, demo.FIRST_NIGHT)[:-1]
    paths = [shown.folder / "logs" / f"generated-{day:%Y-%m-%d}.csv" for day in days]
    rows = pd.concat(pd.read_csv(path, dtype=str) for path in paths if path.exists())
    rows = rows[rows.outcome == "answered"]
    log = rows.drop_duplicates()
    clocks = log[["answered", "ended"]]
    times = clocks.apply(pd.to_datetime, format="ISO8601", errors="coerce")
    hours = (times.ended - times.answered).dt.total_seconds() / 3600
    excluded = shown.entry("talk_time", version=1)["records"]["excluded"]
    assert {reason: excluded[reason] for reason in demo.DIRT} == {
        "missing": clocks.isna().any(axis=1).sum(),
        "unparseable": (clocks == "#VALUE!").any(axis=1).sum(),
        "negative": (hours < 0).sum(),
        "out_of_bounds": (hours > 4).sum(),
        "duplicate": len(rows) - len(log),
    }


def test_flagged_rows_point_at_the_planted_dirt(shown):
    flagged = pd.read_parquet(shown.release() / "flagged.parquet").query(
        "input == 'talk_time' and reason == 'unparseable'"
    )
    assert len(flagged) == shown.entry("talk_time")["records"]["excluded"]["unparseable"]
    assert all(
        "#VALUE!" in (shown.folder / row.file).read_text().splitlines()[row.row - 1]
        for row in flagged.itertuples()
    )


def test_it_shows_the_planted_drift_and_held_input(shown):
    status = shown("status", "--json", expect=3).json
    assert (status["drift"], status["held"]) == (["talk_time", "queue_wait"], ["wrap_up"])
    assert "call_type technical" in status["inputs"]["talk_time"]["evidence"]
    assert "not the demo's" in command("demo", ROOT / "examples" / "sepsis").err


@pytest.mark.parametrize("simulator", ["simpy", "ciw"])
def test_each_example_gives_the_waits_of_its_callers(shown, simulator):
    example, week = runpy.run_path(ROOT / f"examples/{simulator}_call_centre.py"), 7 * 1440
    inputs = shown.load().varied(3)
    callers = list(takewhile(lambda call: call.time < week, inputs["calls"].stream()))
    talk, patience = (
        np.array([inputs[name].group(**call.group).sample(at=call.time) for call in callers])
        for name in ("talk_time", "patience")
    )
    found, shifts = example["simulate"](inputs.varied(3)), (np.zeros(1), np.array([11]))
    if simulator == "simpy":
        found, shifts = found["mean wait"], inputs["agents"].roster.changes(0, week)
    offered = offered_waits(np.array([call.time for call in callers]), talk, patience, shifts)
    assert found == pytest.approx(np.minimum(offered, patience).mean(), rel=0.01)


@pytest.mark.parametrize("width", [1200, 375])
def test_the_pages_fit_the_screen_and_their_links_work(shown, browser, width):
    for path in (shown.store / "index.html", shown.release() / "report.html"):
        page = opened(browser, path, width)
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        page.evaluate(
            "document.querySelectorAll('section').forEach(each => each.style.contentVisibility = "
            "'visible')"
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("h2").first.inner_text() == "Needs attention"
        assert page.locator("figure > svg").count() >= 5
        for link in map(urlsplit, page.evaluate("[...document.links].map(link => link.href)")):
            assert link.scheme == "file"
            assert (
                not link.fragment or f'id="{link.fragment}"' in Path(unquote(link.path)).read_text()
            )
            assert Path(unquote(link.path)).exists()
    assert page.pdf().startswith(b"%PDF")
    assert all(
        words in page.inner_text("main")
        for words in ("last release", "Tornado chart", "Ljung-Box", "Leemis")
    )


def test_markup_in_a_log_stays_text(project, browser):
    log = calls().assign(kind=lambda log: log.kind.map({"a": MARKUP, "b": "=1+1"}))
    project.configure(
        f"{QUICK}{SOURCE}{CALLS}split_by = 'kind'\n{TALK}split_by = 'kind'\n".replace(
            "inputs.talk", f"inputs.'{MARKUP}'"
        )
    )
    project.write("logs/<b>.csv", stretched(log, np.where(log.kind == MARKUP, 1, 3)))("run")
    for path in (project.store / "index.html", project.release() / "report.html"):
        page = opened(browser, path)
        assert page.locator("img, script, b, i").count() == 0
        assert MARKUP in page.text_content("main")


def test_the_dashboard_copes_with_a_hundred_inputs_and_a_year(browser, tmp_path):
    history = long_history()
    (path := tmp_path / "index.html").write_bytes(
        dashboard(history, history[-1], None, long_tracks())
    )
    assert opened(browser, path).locator("section").count() == 101
    assert path.stat().st_size < 4 << 20


@pytest.mark.parametrize(
    "page", ["README.md", "docs/client.md", "docs/fitting.md", "docs/forecast.md"]
)
def test_the_manuals_python_runs(shown, page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    (script := tmp_path / "page.py").write_text(
        code.replace("nightfit-demo/published", str(shown.store))
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"\d", done.stdout)


def test_config_keys_in_messages_are_set_as_code(shown):
    assert "narrow <code>where</code>" in (shown.store / "index.html").read_text()
