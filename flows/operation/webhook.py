"""Posts alerts to a Slack-compatible webhook."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from flows.support.secrets import expand
from nightfit.errors import NightfitError
from reports.narrative.runs import minute

TIMEOUT_SECONDS = 10
# Slack cuts a message off at 40,000 characters.
MOST_LINES, LONGEST_LINE = 20, 1500
_KEEP_THE_METHOD = (HTTPStatus.TEMPORARY_REDIRECT, HTTPStatus.PERMANENT_REDIRECT)


def post(address: str, project: str, alerts: Sequence[dict[str, Any]]) -> str | None:
    """Send the alerts as one message. Gives the fault if it was not taken.

    The address is itself a secret, so the fault never quotes it.
    """
    import requests

    from flows.support.http_client import Session

    try:
        url = expand(address)
    except NightfitError as error:
        return str(error)
    if not url.startswith(("http://", "https://")):
        return "its address must start with http:// or https://"
    try:
        with Session(persistent=True) as session:
            # Any other redirect would turn the post into a GET, and lose the message.
            options: dict[str, Any] = {"timeout": TIMEOUT_SECONDS, "allow_redirects": False}
            answer = session.post(url, json=_message(project, alerts), **options)
            if answer.status_code in _KEEP_THE_METHOD and answer.next:
                answer = session.send(answer.next, **options)
    except (requests.RequestException, ValueError) as error:
        return type(error).__name__
    if HTTPStatus.OK <= answer.status_code < HTTPStatus.MULTIPLE_CHOICES:
        return None
    moved = ", so it has moved; give its new address" if answer.is_redirect else ""
    return f"{answer.status_code}{moved}"


def _message(project: str, alerts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    lines = []
    for alert in alerts[-MOST_LINES:]:
        delayed = f" (from {minute(alert['at'])})" if alert.get("delayed") else ""
        lines.append(f"nightfit: {alert['text'][:LONGEST_LINE]}{delayed}")
    if len(alerts) > MOST_LINES:
        lines.append(f"And {len(alerts) - MOST_LINES} more.")
    lines.append(f"({project})")
    # Slack reads these three as markup, and a level in a log could otherwise page a whole channel.
    text = "\n".join(lines).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return {"text": text, "mrkdwn": False, "project": project, "events": list(alerts)}
