"""Pandas frames as plain Python values. A missing text is None in pandas 2, and NaN in pandas 3."""


def with_none(frame):
    return frame.astype(object).where(frame.notna(), None)


def as_lists(frame):
    return with_none(frame).to_dict("list")
