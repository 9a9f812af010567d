"""The one HTTP client, for logs and for the webhook."""

from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

LONGEST_RETRY_AFTER = 120  # seconds; a server that asks for more is tried after this long
ATTEMPTS, BACKOFF_SECONDS = 3, 1.0
PASSING_STATUSES = frozenset({408, 425, 429, *range(500, 600)})


class Session(requests.Session):
    """Sends the user's `private` headers to their own origin only, whatever their names.

    It waits as long as a Retry-After header asks. With `persistent`, it also tries again after any
    fault that may pass, for a caller that has no retries of its own.
    """

    def __init__(self, private: dict[str, str] | None = None, persistent: bool = False) -> None:
        super().__init__()
        self._private = private or {}
        self.headers.update(self._private)
        if any(name.lower() == "authorization" for name in self._private):
            self.auth = lambda request: request  # or a .netrc file would take its place
        again = None if persistent else 0
        retry = Retry(
            total=ATTEMPTS - 1,
            connect=again,
            read=again,
            other=0,
            allowed_methods=None,
            status_forcelist=PASSING_STATUSES if persistent else (),
            backoff_factor=BACKOFF_SECONDS,
            raise_on_status=False,
            retry_after_max=LONGEST_RETRY_AFTER,
        )
        for scheme in ("http://", "https://"):
            self.mount(scheme, HTTPAdapter(max_retries=retry))

    def rebuild_auth(self, prepared_request: requests.PreparedRequest, response: Any) -> None:
        """Drop the credentials on a redirect to another origin."""
        if self.should_strip_auth(response.request.url, prepared_request.url or ""):
            for name in (*self._private, "Authorization"):
                prepared_request.headers.pop(name, None)
