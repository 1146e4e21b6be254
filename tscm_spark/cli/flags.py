"""Flags, made from the settings' declarations, and how they combine with a TOML file."""

import argparse
import os
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from typing import Any, NoReturn

from tscm_spark.cli.commands import COMMANDS, Command
from tscm_spark.errors import InputError, closest, listed
from tscm_spark.settings.command_line import SessionSettings, TableSettings
from tscm_spark.settings.declaration import flag, names_in, one_of, size_in_bytes
from tscm_spark.settings.graph import DECLARED, GraphSettings
from tscm_spark.settings.reading import ReadingSettings, per_file
from tscm_spark.settings.toml import read_settings
from tscm_spark.version import __version__

PREPARING = names_in(TableSettings, ReadingSettings, GraphSettings)
"""The settings that a stored graph stands in for."""
_FILE_SETTINGS = ("queries", "subspace", "samples_file")
"""The settings that may name a small file, which only the driver reads."""

_ALTERNATIVES = (
    (PREPARING, ["graph"]),
    (["samples", "node"], ["queries"]),
    (["samples"], ["samples_file"]),
    (["samples_file"], ["queries"]),
)
_METAVARS = {
    "DIR": ("out", "graph", "truth", "previous"),
    "TABLE": ("edges", "nodes", "queries", "tag_table", "samples_file"),
    "ID": ("samples", "node", "counter_examples"),
    "NAME": (*DECLARED, "require", "exclude", "via", "edge_attributes"),
    "TIME": ("since", "until", "half_life"),
    "KEY=VALUE": ("conf",),
    "KIND=WEIGHT": ("kind_weights",),
    "SIZE": ("memory_budget",),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        dash = ' Write a value that starts with "-" as --flag=-value.' if "expected" in message else ""
        raise InputError(f"{message}.{dash} See {self.prog} --help.")


def parse(argv: Sequence[str], find: Callable[[str], str] = str) -> tuple[Command, dict[str, Any]]:
    """The command, and the settings that were given, each checked and in its Python form.

    `find` says where a small file is that may have been shipped with the job.
    """
    commands = {command.name: command for command in COMMANDS}
    if not argv or argv[0].startswith("-"):
        _overview().parse_args(argv or ["--help"])
    if argv[0] not in commands:
        hint = closest(argv[0], commands, "command") or f" The commands are {listed(commands)}."
        raise InputError(f'unknown command "{argv[0]}".{hint}')
    command = commands[argv[0]]
    if command.name == "submit":  # Its flags are spark-submit's.
        if argv[1:2] in ([], ["-h"], ["--help"]):
            _parser(command).parse_args(["--help"])
        return command, {"words": argv[1:]}
    known = names_in(*command.groups)
    parsed, unknown = _parser(command).parse_known_args(argv[1:])
    if unknown:
        hint = (
            closest(unknown[0].partition("=")[0], map(flag, known), "flag") if unknown[0][:2] == "--" else ""
        )
        raise InputError(f'tscm {command.name} takes no "{unknown[0]}".{hint or " See --help."}')

    given = vars(parsed)
    if "subspace" in given:
        given["subspace"] = _subspace(given["subspace"])
    if "config" in given:
        given = _merge(given, _file_settings(find(given.pop("config")), command))
    given |= {name: find(given[name]) for name in _FILE_SETTINGS if isinstance(given.get(name), str)}
    for group in command.groups:
        checked = group.pick(given)
        given |= {f.name: getattr(checked, f.name) for f in fields(group) if f.name in given}
    for these, those in _ALTERNATIVES:
        one, other = ([flag(name) for name in names if name in given] for names in (these, those))
        if one and other:
            raise InputError(f"{other[0]} takes the place of {one[0]}. Leave one of them out.")
    return command, given


def default_text(declared: Field[Any]) -> str:
    """A default as the user would write it, or nothing where the help text says it all."""
    default: Any = declared.default
    if default is None or default is False or default == ():
        return ""
    if declared.metadata["parse"] is size_in_bytes:
        return f"{default // 1024**2}m"
    return "on" if default is True else " ".join(default) if isinstance(default, tuple) else str(default)


def _overview() -> _Parser:
    parser = _Parser(
        prog="tscm",
        usage="tscm COMMAND [flags]",
        description="Name two nodes of a group; find the attributes that define it and every community "
        "like it.\n\ncommands:\n" + "\n".join(f"  {command.name:<9} {command.help}" for command in COMMANDS),
        epilog="Start with tscm demo. tscm COMMAND --help lists a command's flags.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tscm-spark {__version__}")
    return parser


def _parser(command: Command) -> _Parser:
    parser = _Parser(
        prog=f"tscm {command.name}",
        usage=f"tscm {command.name} {command.usage} [flags]",
        description=f"{command.help[0].upper()}{command.help[1:]}.",
        epilog="Exit codes: 0 done, 2 bad input, 1 failure, 3 past --max-change.",
        formatter_class=lambda prog: argparse.HelpFormatter(prog, max_help_position=34),
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,  # A later flag would break a script that relies on a prefix.
    )
    if command.sections:
        parser.add_argument("--config", metavar="FILE", help="a TOML file of settings; flags win over it")
    for name, help in command.arguments.items():
        parser.add_argument(name, metavar=name.upper(), help=help)
    for heading, groups in command.sections.items():
        section = parser.add_argument_group(heading)
        for group in groups:
            for declared in fields(group):
                _add(section, declared)
    return parser


def _add(section: Any, declared: Field[Any]) -> None:
    name, parse, default = declared.name, declared.metadata["parse"], default_text(declared)
    help = (declared.metadata["help"] + (f" (default: {default})" if default else "")).replace("%", "%%")
    metavar = next(
        (shown for shown, names in _METAVARS.items() if name in names), name.split("_")[-1].upper()
    )
    if declared.default is True:
        section.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=help)
    elif declared.default is False:
        form = (
            {"nargs": "?", "const": True, "metavar": "FILE"} if name == "report" else {"action": "store_true"}
        )
        section.add_argument(flag(name), help=help, **form)
        section.add_argument(flag(f"no_{name}"), dest=name, action="store_false", help=argparse.SUPPRESS)
    elif name == "subspace":
        help += ": a stored result, a table, or names with weights, as in work=0.6 location=0.4"
        section.add_argument(flag(name), nargs="+", action="extend", metavar="WHAT", help=help)
    elif isinstance(parse, per_file) or isinstance(declared.default, tuple):
        count = "*" if declared.default else "+"
        section.add_argument(flag(name), nargs=count, action="extend", metavar=metavar, help=help)
    else:
        choices = isinstance(parse, one_of) and "|".join(parse.choices)
        section.add_argument(
            flag(name), metavar=choices or ("FILE" if "HTML" in help else metavar), help=help
        )


def _subspace(words: list[str]) -> str | dict[str, float]:
    """NAME or NAME=WEIGHT, where a name may be column=tag. A lone word without a weight may be a path."""
    weights: dict[str, float] = {}
    for word in words:
        name, _, last = word.rpartition("=")
        try:
            name, weight = (name, float(last)) if name else (word, 1.0)
        except ValueError:
            name, weight = word, 1.0
        if name in weights:
            raise InputError(f'--subspace repeats "{name}". A numeric tag needs a weight: year=2010=1.')
        weights[name] = weight
    # A partition's folder, such as results/day=20, also ends in a number.
    is_folder = "/" in words[0] and (os.path.exists(words[0]) or ":/" in words[0].partition("=")[0])
    return words[0] if len(words) == 1 and (words[0] in weights or is_folder) else weights


def _file_settings(path: str, command: Command) -> dict[str, Any]:
    """A setting of another command gets its own error, since naming the closest one would mislead."""
    others = {name for other in COMMANDS for name in names_in(*other.groups)} - set(names_in(*command.groups))
    given = read_settings(path, *command.groups, passed=others)
    if foreign := [name for name in given if name in others]:
        raise InputError(
            f"{path}: tscm {command.name} takes no {listed(foreign)}. Give it a file of its own."
        )
    return given


def _merge(flags: dict[str, Any], file: dict[str, Any]) -> dict[str, Any]:
    """A flag replaces the file's setting and that setting's alternatives. Spark settings add up."""
    overridden = set()
    for these, those in _ALTERNATIVES:
        for winners, losers in ((these[:2], those), (those, these)):
            if flags.keys() & set(winners):
                overridden.update(losers)
    merged = {name: value for name, value in file.items() if name not in overridden} | flags
    if "conf" in flags:
        merged["conf"] = (*SessionSettings.pick(file).conf, *flags["conf"])
    return merged
