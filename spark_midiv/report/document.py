"""What every page has around its content."""

import base64
import hashlib
from importlib import resources

from spark_midiv.report.markup import Content, Html, tag
from spark_midiv.report.svg import shared_shapes


def document(title: str, *contents: Content, is_scripted: bool = False) -> str:
    """Return one file that needs no network. The script sorts tables and takes answers."""
    style, script = _asset("page.css"), _asset("page.js")
    # The browser itself then refuses any request, and any script but ours.
    policy = f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("link", rel="icon", href="data:,"),
        tag("style", style),
    )
    body = tag("body", shared_shapes(), tag("main", *contents), tag("script", script) if is_scripted else None)
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _asset(name: str) -> Html:
    return Html(resources.files("spark_midiv.report").joinpath(name).read_text(encoding="utf-8"))


def _hash(asset: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(asset.encode()).digest()).decode()}'"
