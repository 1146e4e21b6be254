import warnings

import pytest

from tscm_spark.cli.console import logging_to_stderr


@pytest.mark.parametrize(
    ("level", "shown"),
    [("quiet", ["now", "after"]), ("progress", ["now", "after"]), ("debug", ["one day", "now", "after"])],
)
def test_a_librarys_notice_of_future_changes_shows_only_when_debugging(level, shown, recwarn):
    with logging_to_stderr(level):
        warnings.warn("one day", FutureWarning, stacklevel=1)
        warnings.warn("now", UserWarning, stacklevel=1)
    warnings.warn("after", FutureWarning, stacklevel=1)
    assert [str(warning.message) for warning in recwarn] == shown
