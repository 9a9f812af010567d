"""`backtest`: how far the forecasts would have been out on past nights."""

from dataclasses import asdict
from typing import Annotated

import typer

from flows.commands.progress import progress
from flows.commands.terminal import (
    DEFAULT_CONFIG,
    ConfigOption,
    JsonOption,
    parse_date,
    say,
    say_json,
)
from reports import summary


def backtest(
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="[INPUT]...", help="By default, all.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first night's --as-of.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last night's.")
    ] = None,
    every: Annotated[int, typer.Option(min=1, help="The days from one night to the next.")] = 7,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Score the week after each of many past nights. The store is not touched."""
    from flows.config.project import load_config
    from flows.operation import backtest as past
    from reports.scores import score_rows

    settings = load_config(config)
    start = parse_date("--from", first) if first else None
    end = parse_date("--to", last) if last else None
    with progress("Reading the logs"):
        nights, cards = past.backtest(settings, inputs or [], start, end, every)
    if as_json:
        scores = {name: asdict(card) if card else None for name, card in cards.items()}
        say_json({"nights": list(map(str, nights)), "inputs": scores})
        return
    say(f"Errors 1 to 7 days ahead, from {len(nights)} nights, {nights[0]} to {nights[-1]}:")
    rows = [("input", "figure", "forecast", "plain average", "in the 80% band", "days")]
    for name, card in cards.items():
        unscored = (name, "no day could be scored", "", "", "", "")
        rows += score_rows(name, settings.inputs[name].kind, card) or [unscored]
    say("\n".join(summary.columns(rows)))
