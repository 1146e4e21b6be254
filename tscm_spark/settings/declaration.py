"""How a setting is declared and checked. Python, flags and TOML all go through here."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from math import isfinite
from numbers import Integral, Real
from typing import Any, TypeVar

from tscm_spark.errors import InputError, closest, listed

Parser = Callable[[Any], Any]
"""Takes a Python value, a TOML value or a flag's text. Raises ValueError with what it expected."""

G = TypeVar("G", bound="Group")


def setting(default: Any, parse: Parser, help: str) -> Any:
    """Declare a field of a `Group`."""
    return field(default=default, metadata={"parse": parse, "help": help})


@dataclass(frozen=True)
class Group:
    """Settings that belong together. Making one checks every value."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if value is None:
                object.__setattr__(self, declared.name, declared.default)
                continue
            try:
                object.__setattr__(self, declared.name, declared.metadata["parse"](value))
            except InputError:
                raise
            except (TypeError, ValueError) as expected:
                raise InputError(f"{spelled(declared.name)} must be {expected}, not {value!r}.") from None

    @classmethod
    def pick(cls: type[G], given: Mapping[str, Any]) -> G:
        """This group, from the settings that are its own."""
        return cls(**{f.name: given[f.name] for f in fields(cls) if f.name in given})


def names_in(*groups: type[Group]) -> list[str]:
    return [f.name for group in groups for f in fields(group)]


def refuse_unknown(given: Iterable[str], *groups: type[Group]) -> None:
    """Raise for a name that none of the groups declares."""
    known = names_in(*groups)
    for name in given:
        if name not in known:
            hint = closest(name, known, "setting") or f" The settings are {listed(known, len(known))}."
            raise InputError(f'unknown setting "{name}".{hint}')


def meaning(declared: Field[Any], quote: str = '"') -> str:
    """A setting's help, after its choices if it has any."""
    parse, help = declared.metadata["parse"], str(declared.metadata["help"])
    if not isinstance(parse, one_of):
        return help
    return f"{', '.join(quote + choice + quote for choice in parse.choices)}: {help}"


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def spelled(name: str) -> str:
    """A setting's name for a message, as both Python and the command line write it."""
    return f"{name} ({flag(name)})"


def as_given(value: Any) -> Any:
    return value


def text(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("text")
    return value


def texts(value: Any) -> tuple[str, ...]:
    """One name or several. Numbers become their text, as ids do."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value]
    return tuple(map(_spelled_as_id, value))


def _spelled_as_id(value: Any) -> str:
    if isinstance(value, Integral) or not isinstance(value, Real) or not float(value).is_integer():
        return str(value)
    if abs(float(value)) >= {2: 2**11, 4: 2**24}.get(getattr(value, "itemsize", 8), 2**53):
        raise InputError(f"{value} may have lost digits as a float. Give it as an integer or as text.")
    return str(int(float(value)))


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


@dataclass(frozen=True)
class one_of:
    choices: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        if value not in self.choices:
            raise ValueError(f"one of {listed(self.choices, len(self.choices))}")
        return str(value)


def number(low: float, high: float) -> Parser:
    def parse(value: Any) -> float:
        parsed = _numeric(value, Real, float)
        if parsed is None or not isfinite(parsed) or not low <= parsed <= high:
            raise ValueError(f"a number from {low:g} to {high:g}")
        return float(parsed)

    return parse


def whole(low: int, high: int = 2**31 - 1) -> Parser:
    """A parser of integers in a range. The default maximum is that of the JVM's int."""

    def parse(value: Any) -> int:
        parsed = _numeric(value, Integral, int)
        if parsed is None or not low <= parsed <= high:
            raise ValueError(f"a whole number from {low} to {high:,}")
        return int(parsed)

    return parse


def size_in_bytes(value: Any) -> int:
    """A count of bytes, or a size as Spark writes one: 64k, 512m, 2g."""
    digits = str(value).strip().lower().removesuffix("b")
    power = "kmgt".find(digits[-1:] or "?") + 1
    digits = digits[:-1] if power else digits
    if not digits.isdecimal() or not 0 < int(digits) * 1024**power < 2**63:
        raise ValueError('a size such as "512m" or "2g"')
    return int(digits) * 1024**power


def _numeric(value: Any, kind: type, convert: type) -> Any:
    if isinstance(value, bool) or not isinstance(value, (kind, str)):
        return None
    try:
        return convert(value)
    except (ValueError, OverflowError):
        return None
