"""HTML and SVG built so that a plain string can only ever be text."""

from collections.abc import Iterable
from html import escape

from spark_midiv.report.wording import visible


class Html(str):
    """Markup that is safe as it stands."""


Content = str | Iterable["Content"] | None


def join(*contents: Content) -> Html:
    """Return the contents end to end, with every string that is not `Html` escaped, and None left out."""
    return Html("".join(map(_markup, contents)))


def tag(name: str, /, *contents: Content, **attributes: str | float | None) -> Html:
    """Return an element. ``class_`` is written ``class``, ``data_value`` is ``data-value``, and None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_markup(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>" + ("" if name in ("input", "link", "meta") else f"{join(*contents)}</{name}>"))


def section(anchor: str, title: str, *contents: Content) -> Html:
    return tag("section", tag("h2", title), *contents, id=anchor)


def note(*contents: Content) -> Html:
    return tag("p", *contents, class_="note")


def _markup(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Html) else escape(visible(content))
    return "" if content is None else join(*content)
