"""A scorecard as the rows of a table, for the dashboard and for `backtest`."""

from checks.scorecard import Scorecard
from reports.kinds import terms_of

ScoreRow = tuple[str, str, str, str, str, str]


def score_rows(name: str, kind: str, card: Scorecard | None) -> list[ScoreRow]:
    """For each figure: the input, its name, the two errors, the band's coverage and the days."""
    if card is None:
        return []
    figure, detail = terms_of(kind).scored
    coverage = "" if card.coverage is None else f"{card.coverage:.0%}"
    rows = [
        (name, figure, f"{card.error:.1%}", f"{card.plain_error:.1%}", coverage, str(card.days))
    ]
    if card.detail_error is not None:
        rows.append(
            ("", detail, f"{card.detail_error:.1%}", f"{card.plain_detail_error:.1%}", "", "")
        )
    return rows
