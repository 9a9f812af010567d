"""In words: the jobs and gaps that had not ended when the log did."""

from collections.abc import Sequence

from checks.unfinished import Unfinished


def unfinished_sentences(found: Sequence[Unfinished], kind: str) -> list[str]:
    """What was done about them, in an input of this kind."""
    still_open, lost = sum(e.still_open for e in found), sum(each.lost for each in found)
    absent, too_early = sum(e.absent for e in found), sum(each.too_early for each in found)
    sentences = []
    if kind == "gap" and (still_open or lost):
        sentences.append(f"Open gaps, since each key's last record, are censored: {still_open:,}.")
        if lost:
            sentences.append(f"Keys that have been silent too long to come again: {lost:,}.")
    elif any(each.filled for each in found):
        sentences.append(
            f"{still_open:,} jobs share the log's latest end, so they are taken as still open and "
            "are censored."
        )
    elif still_open:
        others = f" Another {lost:,} have no end and are taken to have lost it." if lost else ""
        sentences.append(f"Jobs still open at the log's end are censored: {still_open:,}.{others}")
    if absent and kind != "arrivals":
        sentences.append(
            f"The log holds only finished jobs, so about {absent:,} that had begun are not in it "
            "yet. They count as censored."
        )
    elif absent:
        sentences.append(
            "The log holds only finished jobs, so the rate allows for about "
            f"{absent:,} that are not in it yet."
        )
    if too_early:
        sentences.append(
            f"The log was cut by when jobs ended, so of those begun before its first end it holds "
            f"only the long ones. These {too_early:,} are left out."
        )
    return sentences
