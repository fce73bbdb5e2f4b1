"""Send news to a webhook. Its URL is a secret, and appears in no message."""

import http.client
import json
import re
import urllib.error
import urllib.request
from collections.abc import Sequence
from itertools import accumulate
from typing import Any
from urllib.parse import urlsplit

from spark_midiv.errors import InputError
from spark_midiv.report.wording import visible
from spark_midiv.stats.labels import clip

_SECONDS = 20
_LONGEST_LINE, _LONGEST_TEXT = 700, 30_000
"""Chat services cut or refuse longer messages."""
_INERT = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "@": "@\u200b", "](": "]\u200b("}
"""Slack mentions a channel by ``<!channel>``, other services by ``@all``, and Markdown hides a link behind a text."""


def check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not (is_valid and re.fullmatch(r"[!-~]+", url)) or "@" in parts.netloc:
        raise InputError("the webhook must be a URL that starts with https:// or http://, with no spaces and no user")


def message(title: str, lines: Sequence[str]) -> str:
    """Return the text for a chat. No line can act on it."""
    safe = [
        re.sub(r"[&<>@]|\]\(", lambda mark: _INERT[mark[0]], visible(clip(one, _LONGEST_LINE)))
        for one in (title, *lines)
    ]
    fitting = sum(length <= _LONGEST_TEXT for length in accumulate(len(line) + 1 for line in safe))
    more = [f"And {len(safe) - fitting:,} more; see incidents.csv."] * (fitting < len(safe))
    return "\n".join([*safe[:fitting], *more])


def send(url: str, text: str) -> str | None:
    """Return why the text was not delivered, if it was not."""
    request = urllib.request.Request(url, json.dumps({"text": text}).encode(), {"Content-Type": "application/json"})
    try:
        with urllib.request.build_opener(_NoRedirects).open(request, timeout=_SECONDS):
            return None
    except urllib.error.HTTPError as error:
        return f"it answered with status {error.code}"
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        return f"it could not be reached ({type(cause if isinstance(cause, Exception) else error).__name__})"


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and pass for a delivery."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None
