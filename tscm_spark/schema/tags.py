"""Each row's distinct tags: from lists, from lists written as text, from delimited text, or from prose."""

import json
import re
from contextlib import suppress
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Groups, Ints, offsets
from tscm_spark.schema import cells

CLEAR_LIST = (
    r"""(?s)^\s*([\[({]\s*(u?['"]|np\.)[^:]*[\])}]|\[\s*['"].*\]"""
    r"|(c|list|array|set|frozenset|character|WrappedArray|ArraySeq|List)\(.*\))\s*$"
)
"""Text that can only be a list: its items are quoted, or it has the name of a constructor."""
LIST = CLEAR_LIST + r"|^\s*(\[[^\[\]{}]*\]|\{[^\[\]{}:]*\}|\(\))\s*$"
"""Also what Spark, PostgreSQL and every printer of numbers write: `[a, b]`, `{a,b}`, `[1 2]`."""

_QUOTED = r"""u?(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)')"""
_ITEM = re.compile(rf"""(?:np\.\w+\()?(?:{_QUOTED}\)?|([^,\s][^,]*))""", re.DOTALL)
_INSIDE = re.compile(r"\s*(?:\w+\((?=[\[{]))?\w*[\[({](.*?)[\])}](?:, *dtype=.*\)|\))?\s*", re.DOTALL)
_NULLS = ("None", "null", "NULL", "nan", "NaN", "NA")
_BETWEEN_WORDS = r"[^\pL\pN\pM\x{200c}\x{200d}]+"
"""Persian and the scripts of India have joiners within words."""


def as_tags(given: pa.Array, separator: str | None) -> tuple[Groups, pa.Array]:
    """Each row's distinct tags, as positions in the sorted text that comes with them."""
    if cells.is_list(given.type):
        return _distinct(_owners(given), cells.as_text(cells.plain(given.flatten())), len(given))
    text = given.cast(cells.TEXT)
    is_written = pc.match_substring_regex(text, LIST).fill_null(False)
    lists = pc.split_pattern(text, separator or "\n")
    if pc.any(is_written).as_py():  # Lists that are written in a programming language lose its punctuation.
        written = cells.only(text, is_written).dictionary_encode()
        items = pa.array([_items(cell, separator) for cell in written.dictionary.to_pylist()], lists.type)
        lists = pc.if_else(is_written, items.take(written.indices), lists)
    return _distinct(_owners(lists), cells.as_text(pc.utf8_trim_whitespace(lists.flatten())), len(given))


def as_words(text: pa.Array) -> tuple[Groups, pa.Array]:
    """As `as_tags`, of the case-folded words of free text. A word has a letter, and two characters."""
    pieces = pc.utf8_split_whitespace(text)
    coded = pieces.flatten().dictionary_encode()
    folded = [
        normalize("NFKC", normalize("NFKC", piece).casefold()) for piece in coded.dictionary.to_pylist()
    ]
    split = pc.split_pattern_regex(pa.array(folded, cells.TEXT), _BETWEEN_WORDS)
    words = split.flatten()
    is_word = pc.and_(pc.greater(pc.utf8_length(words), 1), pc.match_substring_regex(words, r"\pL"))
    of_piece, spellings = _distinct(_owners(split), cells.only(words, is_word), len(split))
    found = of_piece.take(coded.indices.to_numpy().astype(np.int64))
    return _grouped(_owners(pieces)[found.owners], found.items, len(spellings), len(text)), spellings


def _items(cell: str, separator: str | None) -> list[str]:
    inside = found[1] if (found := _INSIDE.fullmatch(cell)) and cell != "character(0)" else ""
    if not re.search(r"""(^|[,(])\s*u?['"]""", inside):
        if steps := re.fullmatch(r"(\d{1,6}):(\d{1,6})", inside):  # R writes a run of integers so.
            return list(map(str, range(int(steps[1]), int(steps[2]) + 1)))
        inside = re.sub(r"np\.\w+\((.*?)\)|\b(\d+)L\b", r"\1\2", inside)
        mark = "," if "," in inside or not separator or separator == " " else separator
        items = inside.split() if re.fullmatch(r"[-\d\s]+", inside) else inside.split(mark)
        return [item for item in items if item.strip() not in _NULLS]
    parts = _ITEM.findall(inside)
    return [_unescaped(one or other) or bare for one, other, bare in parts if bare.strip() not in _NULLS]


def _unescaped(item: str) -> str:
    if "\\" in item:
        with suppress(ValueError):
            return str(json.loads('"' + item.replace("\\'", "'") + '"').encode().decode())
    return item


def _owners(lists: pa.Array) -> Ints:
    return np.repeat(np.arange(len(lists)), cells.list_sizes(lists))


def _distinct(owners: Ints, items: pa.Array, rows: int) -> tuple[Groups, pa.Array]:
    codes, text = cells.factorize(items.drop_null())
    return _grouped(owners[items.is_valid().to_numpy(zero_copy_only=False)], codes, len(text), rows), text


def _grouped(owners: Ints, codes: Ints, width: int, rows: int) -> Groups:
    width = max(width, 1)
    pairs = np.sort(owners * width + codes)
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    return Groups(offsets(np.bincount(pairs // width, minlength=rows)), pairs % width)
