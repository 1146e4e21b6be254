"""Settings from a TOML file."""

import sys
from collections.abc import Container
from pathlib import Path
from typing import Any

from tscm_spark.errors import InputError
from tscm_spark.settings.declaration import Group, refuse_unknown

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_TABLES = (
    "conf",
    "subspace",
    "kind_weights",
    "missing",
    "input_format",
    "delimiter",
    "encoding",
    "skip_lines",
)


def read_settings(path: str, *groups: type[Group], passed: Container[str] = ()) -> dict[str, Any]:
    """The file's settings, unchecked but for their names. A key is a setting's name, with "_" or "-".

    The keys in `passed` are left for the caller to judge.
    """
    try:
        content = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Give a local TOML file.") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}.") from None
    given = {key.replace("-", "_"): value for key, value in content.items()}
    try:
        if len(given) < len(content):
            raise InputError('a setting is given twice, with "-" and with "_". Keep one.')
        for key, value in given.items():
            if isinstance(value, dict) and key not in _TABLES:
                raise InputError(
                    f"[{key}] is not a section. Write settings at the top, and Spark's in [conf]."
                )
        refuse_unknown([key for key in given if key not in passed], *groups)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return given
