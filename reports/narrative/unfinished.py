"""In words: the jobs and gaps that had not ended when the log did."""

from collections.abc import Sequence

from checks.last_check.findings import MATERIAL_GAP
from checks.regimes import Regime
from checks.unfinished import Unfinished


def unfinished_findings(found: Sequence[Unfinished], kind: str) -> list[str]:
    """What was done about them, in an input of this kind."""
    still_open, lost = sum(e.still_open for e in found), sum(each.lost for each in found)
    absent, too_early = sum(e.absent for e in found), sum(each.too_early for each in found)
    findings = []
    if kind == "gap" and (still_open or lost):
        findings.append(f"Open gaps, since each key's last record, are censored: {still_open:,}.")
        if lost:
            findings.append(f"Keys that have been silent too long to come again: {lost:,}.")
    elif any(each.filled for each in found):
        findings.append(
            f"{still_open:,} jobs share the log's latest end, so they are taken as still open and "
            "are censored."
        )
    elif still_open:
        others = f" Another {lost:,} have no end and are taken to have lost it." if lost else ""
        findings.append(f"Jobs still open at the log's end are censored: {still_open:,}.{others}")
    if absent and kind != "arrivals":
        findings.append(
            f"The log holds only finished jobs, so about {absent:,} that had begun are not in it "
            "yet. They count as censored."
        )
    elif absent:
        findings.append(
            "The log holds only finished jobs, so the rate allows for about "
            f"{absent:,} that are not in it yet."
        )
    if too_early:
        findings.append(
            f"The log was cut by when jobs ended, so of those begun before its first end it holds "
            f"only the long ones. These {too_early:,} are left out."
        )
    return findings


def unfinished_warnings(found: Sequence[Unfinished], kind: str) -> list[str]:
    """The guesses about them that move the published figure by over a tenth."""
    warnings = []
    if (longer := max((each.longer for each in found), default=0)) > MATERIAL_GAP:
        lost = sum(each.lost for each in found)
        guess = f"{lost:,} jobs with no end are taken to have lost it"
        if kind == "gap":
            guess = f"{lost:,} keys are taken never to come again"
        warnings.append(
            f"{guess}, but the log is too short to be sure. If they are still open, the mean is at "
            f"least {longer:.0%} longer. Set still_open, or say which with censored_when."
        )
    least = min((e.completeness.chances[-1] for e in found if e.completeness), default=1)
    if least * (1 + MATERIAL_GAP) < 1:
        warnings.append(
            f"The log holds only finished jobs, and about {1 - least:.0%} of all jobs seem to last "
            "longer than it does. That share is a guess. Export the open jobs too, or a longer log."
        )
    return warnings


def mistaken_for_volume(found: Sequence[Unfinished], regime: Regime) -> list[str]:
    """The warning for a change in volume that a log of finished jobs cannot vouch for."""
    moved = regime.changes or regime.trend or regime.has_moved
    if not (moved and any(each.lacks_many for each in found)):
        return []
    return [
        "The log holds only finished jobs, in which longer jobs look like fewer arrivals, and "
        "shorter ones like more. The change may be in the durations instead, and then both models "
        "are wrong. Export the open jobs too."
    ]


def joint_without_unfinished(share: float) -> str:
    """The warning for a joint input that had to leave out many unfinished records."""
    return (
        f"A joint input cannot censor, so it leaves out the {share:.0%} of jobs that had not "
        "finished. Its times are therefore too short."
    )
