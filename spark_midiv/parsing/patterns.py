"""The user's pattern for the lines of a log. Only RE2 runs it, which takes time linear in a line's length."""

import re

import pyarrow as pa
import pyarrow.compute as pc

_TOKEN = re.compile(r"(?s)\\Q.*?\\E|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\((?!\?)|\(\?<")
_OPEN_END = re.compile(r"\(\?P<(\w+)>\.[*+]\??\)(?:\)?\?)?\$?$")


class LinePattern:
    """``rest`` is the group of ``.*`` or ``.+`` that ends the pattern, if one does. Raises `ValueError`."""

    def __init__(self, given: str) -> None:
        line = pa.array([""])
        try:
            pc.match_substring_regex(line, given)
            # Arrow takes no group without a name, and its older versions only one spelling of a name.
            named = _TOKEN.sub(lambda token: {"(": "(?:", "(?<": "(?P<"}.get(token[0], token[0]), given)
            self._regex = f"^(?:{named})"
            self.names = tuple(group.name for group in pc.extract_regex(line, self._regex).type)
        except pa.ArrowInvalid as error:
            said = " ".join(str(error).removeprefix("Invalid regular expression: ").split())[:100]
            raise ValueError(f"must be in RE2's syntax, which has no lookaround or backreferences ({said})") from None
        if not self.names:
            raise ValueError("must have a named group for each column, as in '(?P<time>\\S+) (?P<message>.*)'")
        if len(set(self.names)) < len(self.names):
            raise ValueError("must give each group a name of its own")
        self.rest = last[1] if (last := _OPEN_END.search(named)) else None

    def matches(self, lines: pa.Array) -> pa.Array:
        return pc.match_substring_regex(lines, self._regex)

    def groups(self, lines: pa.Array) -> list[pa.Array]:
        """Return the text of each group in lines that match. It is empty where the group took no part."""
        return list(pc.extract_regex(lines, self._regex).flatten())
