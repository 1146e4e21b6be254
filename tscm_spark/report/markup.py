"""HTML in which text stays text: whatever `tag` did not make is escaped and cut to a bounded length."""

import re
from collections.abc import Iterable, Sequence
from html import escape

MOST_CHARACTERS = 400
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
"""Control characters, lone surrogates, and the marks that would reverse the text around them."""


class Html(str):
    """Markup of our own, which goes in as it is."""


def short(text: object, most: int = 60) -> str:
    """Users' text on one line, cut with an ellipsis."""
    line = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text)[: most + 1])
    return line if len(line) <= most else line[: most - 1] + "…"


def tag(name: str, *children: object, **attributes: object) -> Html:
    """An element, named as in CSS: "td.number". Children may be nested iterables; None and False vanish."""
    name, *classes = name.split(".")
    given = {"class": " ".join(classes) or None, **attributes}
    pairs = (f' {key.replace("_", "-")}="{join(value)}"' for key, value in given.items() if value is not None)
    return Html(f"<{name}{''.join(pairs)}>{join(*children)}</{name}>")


def join(*parts: object) -> Html:
    return Html("".join(map(_markup, parts)))


def table(kind: str, head: Iterable[str], rows: Iterable[Iterable[object]]) -> Html:
    """A table that scrolls sideways if it must. A title is text or a `th` element; a cell is a `td`."""
    body = tag("tbody", (tag("tr", cells) for cells in rows))
    heading = join(title if isinstance(title, Html) else tag("th", title) for title in head)
    return tag(
        "div.scroll", tag(f"table.{kind}", tag("thead", tag("tr", heading)) if heading else None, body)
    )


def bar(fraction: float, text: str, kind: str = "accent") -> Html:
    filled = tag(f"i.{kind}", style=f"width:{100 * min(max(fraction, 0), 1):.1f}%")
    return tag("span.bar", tag("span.track", filled), tag("span.figure", text))


def note(*text: object) -> Html:
    return tag("p.note", *text)


def in_words(parts: Sequence[object], total: int | None = None) -> Html:
    """A, B and C; or, out of a larger total, A, B, C and 4 more."""
    every = [*parts, f"{total - len(parts):,} more"] if total and total > len(parts) else parts
    separators = [*[", "] * (len(every) - 2), " and ", ""][-len(every) :] if every else []
    return join(zip(every, separators, strict=True))


def _markup(part: object) -> str:
    if isinstance(part, Html):
        return part
    if part is None or part is False:
        return ""
    if isinstance(part, Iterable) and not isinstance(part, str | bytes):
        return join(*part)
    return escape(short(part, MOST_CHARACTERS))
