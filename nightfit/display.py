"""Small pieces of HTML, for notebooks. All text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from nightfit.arrays import Floats
from nightfit.distributions import Distribution

INK, PALE = "#1559b7", "#b9cdec"
WIDTH, HEIGHT = 360, 90
ROW_HEIGHT, LABEL_WIDTH = 22, 150


def html_table(rows: Iterable[Sequence[object]]) -> str:
    """An HTML table whose first row is the header."""

    def line(row: Sequence[object], tag: str) -> str:
        cells = (f'<{tag} style="text-align:left">{escape(_text(cell))}</{tag}>' for cell in row)
        return f"<tr>{''.join(cells)}</tr>"

    lines = (line(row, "td" if number else "th") for number, row in enumerate(rows))
    return f"<table>{''.join(lines)}</table>"


def text_table(rows: Iterable[Sequence[object]]) -> str:
    """A plain-text table with aligned columns."""
    cells = [[_text(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _text(cell: object) -> str:
    return f"{cell:.4g}" if isinstance(cell, float) else str(cell)


def card(title: str, *parts: str) -> str:
    """A title above pieces of HTML. The title is escaped; the pieces must be safe already."""
    return f"<div><strong>{escape(title)}</strong><br>{''.join(parts)}</div>"


def profile(heights: Floats, first: str, last: str) -> str:
    """An SVG outline of equal steps with these heights, with its two ends labelled."""
    tops = HEIGHT * (1 - heights / (heights.max() or 1))
    outline = "".join(f"V{top:.1f}h{WIDTH / len(tops):.3f}" for top in tops)
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT + 16}" font-size="11" fill="currentColor">'
        f'<path d="M0 {HEIGHT}{outline}V{HEIGHT}z" fill="{PALE}" stroke="{INK}"/>'
        f'<text y="{HEIGHT + 13}">{escape(first)}</text>'
        f'<text x="{WIDTH}" y="{HEIGHT + 13}" text-anchor="end">{escape(last)}</text></svg>'
    )


def density(distribution: Distribution) -> str:
    """An SVG outline of a distribution, from its 0.1st to its 99th percentile."""
    low, high = distribution.quantile([0.001, 0.99])
    size = abs(high - low) or abs(low) or 1
    edges = np.linspace(low - 1e-9 * size, high, 61)  # from just below, to show a mass at `low`
    return profile(np.diff(distribution.cdf(edges)), f"{low:.3g}", f"{high:.3g}")


def tornado(bars: Sequence[tuple[str, float]], caption: str) -> str:
    """An SVG tornado chart, with the longest bar first.

    Each bar is a response's change when one input rises; its mirror is when that input falls.
    """
    ordered = sorted(bars, key=lambda bar: -abs(bar[1]))
    largest = max((abs(change) for _, change in bars), default=0) or 1
    half = (WIDTH - 60) / 2  # leaves room for the figure beside the longest bar
    middle, height = LABEL_WIDTH + half, ROW_HEIGHT * len(bars)
    shapes = []
    for row, (name, change) in enumerate(ordered):
        top, length = row * ROW_HEIGHT + 3, half * change / largest
        shapes += [
            f'<text x="{LABEL_WIDTH - 8}" y="{top + 12}" '
            f'text-anchor="end">{escape(name[:22])}</text>',
            f'<path d="M{middle} {top}h{length:.1f}v16H{middle}z" style="fill:{INK}"/>',
            f'<path d="M{middle} {top}h{-length:.1f}v16H{middle}z" style="fill:{PALE}"/>',
            f'<text x="{middle + abs(length) + 6:.1f}" y="{top + 12}">{change:+.3g}</text>',
        ]
    return (
        f'<svg viewBox="0 0 {LABEL_WIDTH + WIDTH} {height + 20}" '
        f'style="max-width:{LABEL_WIDTH + WIDTH}px" '
        'role="img" aria-label="Tornado chart" font-size="12" '
        f'fill="currentColor">{"".join(shapes)}'
        f'<text x="{middle}" y="{height + 15}" text-anchor="middle">{escape(caption)}</text></svg>'
    )
