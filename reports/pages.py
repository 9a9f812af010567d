"""Renders the HTML pages. Each is one file that needs no network and no script."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from checks.records import FLAGGED
from reports import words
from reports.attention import notes, notices
from reports.charts.layout import lay_out
from reports.evidence import PRECISION, InputEvidence, ReplayEvidence
from reports.exports.catalogue import Shown
from reports.kinds import terms_of
from reports.narrative.iid import iid_consequences, iid_effect, iid_reason
from reports.narrative.last_check import figure_name, figure_value
from reports.narrative.quality import batch_title, gate_rows
from reports.parameters import Parameters
from reports.quality_files import StoredValidation
from reports.replays import hourly_charts
from reports.store.manifest import Manifest

# The pages' one script. Their policy allows it by its hash, and nothing else.
_OVERDUE_SCRIPT = (
    "const late = document.getElementById('overdue');"
    "if (Date.now() > Date.parse(late.dataset.after)) {"
    "late.hidden = false; document.querySelector('.all-clear')?.remove(); }"
)


def anchor(name: str) -> str:
    """An HTML id for any name that a user might choose."""
    plain = "".join(c if c.isascii() and c.isalnum() else "-" for c in name)[:40]
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def prose(text: str) -> Markup:
    """The text as escaped HTML, with what stands between backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "anchor": anchor,
        "batch_title": batch_title,
        "figure_name": figure_name,
        "figure_value": figure_value,
        "gate_rows": gate_rows,
        "iid_reason": iid_reason,
        "iid_consequences": iid_consequences,
        "iid_effect": iid_effect,
        "prose": prose,
        "number": words.number,
        "p_value": words.p_value,
        "count": "{:,}".format,
        "percent": "{:.1%}".format,
        "change": "{:+z.0%}".format,
    }
    environment.globals |= {
        "hourly_charts": hourly_charts,
        "lay_out": lay_out,
        "precision": PRECISION,
        "overdue_script": Markup(_OVERDUE_SCRIPT),
        "overdue_script_hash": base64.b64encode(
            hashlib.sha256(_OVERDUE_SCRIPT.encode()).digest()
        ).decode(),
    }
    return environment


def render(template: str, **context: object) -> bytes:
    """Fill in a template, and give the page as UTF-8."""
    return _environment().get_template(template).render(**context).encode(errors="replace")


def report(
    manifest: Manifest,
    parameters: Parameters,
    evidence: Mapping[str, InputEvidence],
    replays: Mapping[str, ReplayEvidence],
    expressions: Mapping[tuple[str, str], Sequence[Shown]],
    validations: Mapping[str, Sequence[StoredValidation]],
) -> bytes:
    """Render a release's report, with what needs attention first."""
    return render(
        "report.html",
        manifest=manifest,
        parameters=parameters,
        evidence=evidence,
        replays=replays,
        expressions=expressions,
        validations=validations,
        notices=notices(manifest.inputs),
        notes=notes(manifest.inputs),
        terms_of=terms_of,
        flagged_reasons={reason.label for reason in FLAGGED},
    )
