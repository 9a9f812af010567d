import re

import pytest

from flows.config import inputs, sources
from flows.config import project as whole
from flows.config.project import load_config
from nightfit.errors import ConfigError
from tests.project import BOTH, CALLS, ROOT, SOURCE, TALK


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timzone = "UTC"\n' + BOTH, "'timzone' is unknown. Did you mean 'timezone'"),
        (
            BOTH + "splitby = 1\n",
            "inputs.talk: the key 'splitby' is unknown. Did you mean 'split_by'",
        ),
        ('timezone = "America/Chicgo"\n' + BOTH, "Did you mean 'America/Chicago'"),
        ('window = "8 fortnights"\n' + BOTH, "window: '8 fortnights' is not a length of time"),
        (BOTH + 'split_by = [""]\n', "inputs.talk: split_by is empty"),
        ("window = 8\n" + BOTH, "such as '4 hours'"),
        ('unit = "parsecs"\n' + BOTH, "not a unit of time"),
        ('schedule = "nightly"\n' + BOTH, "not a cron line"),
        (
            BOTH.replace('"duration"', '"durations"'),
            "inputs.talk.kind is 'durations'. Did you mean 'duration'",
        ),
        (
            BOTH.replace('source = "log"', 'source = "logs"'),
            "inputs.calls.source is 'logs'.* Did you mean 'log'",
        ),
        (BOTH.replace('time = "start"', ""), "inputs.calls.time is required"),
        (BOTH.replace('end = "end"', ""), "either start and end, or column"),
        (BOTH + 'valid = { min = "2 hours", max = 60 }\n', r"min \(120\) must be below max \(60\)"),
        (BOTH + 'valid = { max = "long" }\n', "inputs.talk.valid.max: 'long'"),
        (BOTH + 'families = ["gama"]\n', "Did you mean 'gamma'"),
        (BOTH + "gate = { max_dirty = 20 }\n", "inputs.talk.gate.max_dirty is 20"),
        (
            BOTH + '[replays.desk]\narrivals = "talk"\nservice = "talk"\n',
            "replays.desk.arrivals is 'talk'",
        ),
        (
            '[inputs.x]\nkind = "expert"\nmin = 5\nmode = 20\nmax = 13\n',
            r"inputs.x: triangular: mode \(20",
        ),
        (
            '[inputs.x]\nkind = "expert"\nbreakpoints = [0, 1, 2]\nprobabilities = [0.5, 0.6]\n',
            "add to 1.1",
        ),
        (SOURCE, "inputs is required"),
        ("[inputs\n", "not valid TOML.*line 1"),
        ('store = "C:\\Users\\me"\n' + BOTH, "forward slashes"),
    ],
    ids=range(22),
)
def test_a_mistake_is_named_with_its_remedy(project, text, message):
    with pytest.raises(ConfigError, match=f"nightfit.toml: .*{message}"):
        load_config(project.configure(text).config)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_loads(project, encoding):
    text = f"# Café\n[sources.log]\npath = 'logs\\*.csv'\n{TALK}".replace("\n", "\r\n")
    project.configure(text.encode(encoding)).write(
        "logs/a.csv", "start,end\n2025-01-06 10:00,2025-01-06 10:05\n"
    )
    assert project.observe()[0].values.tolist() == [5]


def test_comments_and_the_schedule_do_not_change_the_hash(project):
    texts = (
        SOURCE + CALLS,
        f'# A note\nschedule = "5 4 * * *"\n{SOURCE}{CALLS}',
        f'unit = "hours"\n{SOURCE}{CALLS}',
    )
    first, same, other = (load_config(project.configure(text).config).digest for text in texts)
    assert first == same != other


def test_every_key_is_documented():
    manual = set(
        re.findall(
            r"\w+", " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "config.md").read_text()))
        )
    )
    sections = [
        each
        for module in (inputs, whole, sources)
        for each in vars(module).values()
        if hasattr(each, "model_fields")
    ]
    assert {
        field.alias or name for each in sections for name, field in each.model_fields.items()
    } - manual == set()
