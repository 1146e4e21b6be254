"""Node rows as the numbers of a `Block`, and the exact sums that complete the statistics."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tscm_spark.algorithms.arrays import Floats, Groups, Ints, offsets
from tscm_spark.algorithms.attributes import BINARY, CATEGORICAL, NUMERIC, TAGS, Statistics
from tscm_spark.errors import listed
from tscm_spark.schema import vectors
from tscm_spark.schema.catalog import Catalog
from tscm_spark.schema.kinds import Attribute, Choice
from tscm_spark.schema.suspect_values import suspects

SUM_BITS = 40
"""Each term of a sum is rounded to a multiple of 2**-SUM_BITS, so the order of the terms does not matter."""
CELLS_AT_ONCE = 1 << 16


class Scale:
    """Min-max scaling of the numeric and binary columns."""

    def __init__(self, slots: Sequence[Attribute]) -> None:
        self.kind = np.array([kept.kind for kept in slots], np.int64)
        self.low = np.array([kept.low for kept in slots])
        self.high = np.array([kept.high for kept in slots])

    def sums(self, values: Floats) -> np.ndarray:
        """Each column's sum and sum of squares, as two rows of Python integers, which cannot overflow."""
        summed = np.isin(self.kind, (NUMERIC, BINARY))
        span = np.where(self.high > self.low, self.high - self.low, 1.0)
        sums = np.zeros((2, len(self.kind)), object)
        step = max(CELLS_AT_ONCE // len(self.kind), 64)
        for start in range(0, len(values), step):
            scaled = np.fmax((values[start : start + step] - self.low) / span, 0) * summed  # NaN becomes 0.
            for row, terms in enumerate((scaled, scaled * scaled)):
                sums[row] += np.rint(terms * 2.0**SUM_BITS).astype(np.int64).sum(axis=0).astype(object)
        return sums


class Encoder:
    """The chosen attributes, with the text of their categories and tags in order."""

    def __init__(self, choice: Choice, vocabulary: pa.Table) -> None:
        """`vocabulary` is the merged survey's, for `choice.coded` and the commonest words at least."""
        self._slots = [kept for kept in choice.attributes for _ in range(kept.width)]
        self.choice, self.scale = choice, Scale(self._slots)
        coded, words = (
            vocabulary.filter(pc.is_in(vocabulary["column"], pa.array(wanted, pa.int32())))
            for wanted in (choice.coded, choice.prose)
        )
        in_order = [("column", "ascending"), ("text", "ascending")]
        words = words.filter(pc.greater(words["frequency"], 1)).sort_by(
            [("frequency", "descending"), *in_order]
        )
        ordered = pa.concat_tables([coded, words[: choice.most_words]]).sort_by(in_order)
        self._owner, candidates = ordered["column"].to_numpy(), np.array([a.candidate for a in self._slots])
        self._text, self._frequency = ordered["text"].combine_chunks(), ordered["frequency"].to_numpy()
        self._first = np.searchsorted(self._owner, candidates, "left")
        self._sizes = np.searchsorted(self._owner, candidates, "right") - self._first

    def encode(self, batch: Sequence[pa.Array]) -> tuple[Floats, Groups]:
        """`Block.values` and `Block.tags`, from the cells of each chosen column."""
        rows = len(batch[0])
        values = np.empty((len(self._slots), rows))
        first_tag = offsets(self._sizes * (self.scale.kind == TAGS))
        owners, tags = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        firsts = offsets(np.array([kept.width for kept in self.choice.attributes]))[:-1].tolist()
        for slot, kept, given in zip(firsts, self.choice.attributes, batch, strict=True):
            if kept.units == "vector":
                for some, part in vectors.in_parts(given):
                    values[slot : slot + kept.width, some] = part.of_unit_length(kept.width).T
                continue
            if kept.kind == TAGS:
                groups, text, is_present = kept.column.tags(given)
                codes = self._codes(slot, text)[groups.items]
                owners.append(groups.owners[codes >= 0])
                tags.append(codes[codes >= 0] + first_tag[slot])
                values[slot] = np.where(is_present, np.bincount(owners[-1], minlength=rows), np.nan)
                continue
            read = kept.column.scalars(given)
            if kept.kind == CATEGORICAL:
                encoded = read.dictionary_encode()
                read = pa.array(self._codes(slot, encoded.dictionary)).take(encoded.indices)
            values[slot] = read.to_numpy(zero_copy_only=False)
        owner = np.concatenate(owners)
        starts = offsets(np.bincount(owner, minlength=rows))
        items = np.concatenate(tags)[owner.argsort(kind="stable")]
        return np.ascontiguousarray(values.T), Groups(starts, items)

    def catalog(self, sums: np.ndarray, counts: dict[str, int], warnings: list[str]) -> Catalog:
        """`sums` is the total of `Scale.sums` over all nodes."""
        attributes, kind = self._slots, self.scale.kind
        categories, tags = self._entries(CATEGORICAL), self._entries(TAGS)
        total, squares = (np.array([int(term) / 2**SUM_BITS for term in row]) for row in sums)
        statistics = Statistics(
            kind=kind,
            present=np.array([kept.present for kept in attributes], np.int64),
            low=self.scale.low,
            high=self.scale.high,
            total=total,
            squares=squares,
            category_starts=offsets(self._sizes * (kind == CATEGORICAL)),
            category_count=self._frequency[categories],
            tag_column=np.repeat(np.arange(len(kind)), self._sizes * (kind == TAGS)),
            tag_count=self._frequency[tags],
            nodes=counts["nodes"],
        )
        return Catalog(
            statistics=statistics,
            columns=[
                f"{kept.column.name}[{at}]" if kept.units == "vector" else kept.column.name
                for kept in self.choice.attributes
                for at in range(kept.width)
            ],
            units=[kept.units for kept in attributes],
            categories=self._text.take(categories).to_pylist(),
            tags=self._text.take(tags).to_pylist(),
            counts=counts,
            left_out=self.choice.left_out,
            warnings=[*warnings, *self.choice.warnings, *self._constants(total), *self._suspects()],
        )

    def _constants(self, total: Floats) -> Iterator[str]:
        names = []
        for slot, kept in enumerate(self._slots):
            if kept.kind in (NUMERIC, BINARY):
                is_constant = total[slot] in (0, kept.present) and kept.units != "vector"
            else:
                is_constant = (self._frequency[self._span(slot)] == kept.present).all()
            names += [kept.column.name] if is_constant else []
        if names:
            yield f"A constant attribute cannot tell nodes apart: {listed(names)}."

    def _suspects(self) -> Iterator[str]:
        for slot, kept in enumerate(self._slots):
            if kept.kind in (CATEGORICAL, TAGS) and kept.units != "text":
                yield from suspects(
                    kept.column, self._text[self._span(slot)], self._frequency[self._span(slot)]
                )

    def _span(self, slot: int) -> slice:
        return slice(self._first[slot], self._first[slot] + self._sizes[slot])

    def _entries(self, kind: int) -> Ints:
        """The places in the vocabulary of all the columns of one kind."""
        candidates = [kept.candidate for kept in self.choice.attributes if kept.kind == kind]
        return np.flatnonzero(np.isin(self._owner, candidates))

    @cached_property
    def _indexes(self) -> list[pd.Index]:
        """Hash tables that last from batch to batch, unlike those of Arrow's `index_in`."""
        text = self._text.to_numpy(zero_copy_only=False)
        return [pd.Index(text[self._span(slot)], dtype=object) for slot in range(len(self._sizes))]

    def _codes(self, slot: int, text: pa.Array) -> Ints:
        """The position of each text in a column's vocabulary, or -1 for a word that was too rare to keep."""
        codes = self._indexes[slot].get_indexer(pd.Index(text.to_numpy(zero_copy_only=False), dtype=object))
        if (codes < 0).any() and self._slots[slot].units != "text":
            raise RuntimeError(f"{self._slots[slot].column} changed while it was being read")
        return codes.astype(np.int64)
