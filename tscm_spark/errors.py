"""The errors that users can mend, retry or overrule, and help in wording them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The data, a setting or the set-up is at fault. The message is one line: the cause, then the remedy."""


class Outage(ConnectionError):
    """A transient failure of a remote service. The message is one line."""


class TooMuchChange(RuntimeError):
    """A result differs from the previous one by more than `max_change` allows, and was not stored."""


def closest(word: str, choices: Iterable[str], noun: str) -> str:
    """A sentence that names the choice nearest to a mistyped word, or nothing if none is near."""
    by_case = {choice.casefold(): choice for choice in choices}
    found = get_close_matches(word.casefold(), by_case, n=1)
    return f' The closest {noun} is "{by_case[found[0]]}".' if found else ""


def listed(values: Iterable[object], most: int = 10) -> str:
    """The first few values, quoted, for a message."""
    quoted = [f'"{value}"' for value in values]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def printable(text: object) -> str:
    """Text with newlines and other control characters escaped."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


@contextmanager
def unicode_in(place: str) -> Iterator[None]:
    """Turn a lone surrogate, which Python's text may hold and Arrow's may not, into an InputError."""
    try:
        yield
    except UnicodeEncodeError as error:
        text = error.object[max(error.start - 30, 0) : error.start + 30]
        message = (
            f"{place} holds {text!r}, which is not valid Unicode. Read its source in the right encoding."
        )
        raise InputError(message.encode(errors="backslashreplace").decode()) from None
