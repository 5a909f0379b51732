"""Read the command line. Nothing heavy is imported here, so that `--help` answers at once."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from sweep._cli.commands import COMMANDS, Command
from sweep._outputs import OUTPUTS
from sweep._spec.version import VERSION
from sweep_kernels.errors import InputError, unknown

_NEGATIVE = re.compile(r"-\.?\d")
_PAIR = re.compile(r"\w+=")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See {self.prog} --help.")


def parse(arguments: Sequence[str]) -> tuple[str, argparse.Namespace]:
    """The command's name and its options.

    A command that has a target gets it as `target`, and its `NAME=VALUE` words as `pairs`.
    """
    name, *rest = arguments or ["--help"]
    if name in ("-h", "--help", "help"):
        if rest and rest[0] in COMMANDS:
            return parse([rest[0], "--help"])
        _answer(_overview())
    if name == "--version":
        _answer(f"basinsweep {VERSION}")
    if name not in COMMANDS:
        raise unknown("command", name, COMMANDS)
    command = COMMANDS[name]
    parser = _parser(name, command)
    options, strays = parser.parse_known_intermixed_args(_join(rest))
    if strays:
        flags = dict.fromkeys(re.findall(r"(?<=\s)--[a-z-]+(?=[\s,])", parser.format_help()))
        raise unknown(f"flag of sweep {name}", strays[0].partition("=")[0], flags)
    if command.target:
        if not options.names:
            parser.error(f"missing {command.target}")
        # A store may be named like a pair, as in r=0.5.zarr.
        words = options.pairs = vars(options).pop("names")
        plain = (word for word in words if not _PAIR.match(word) or ".zarr" in word)
        options.target = next(plain, None) or parser.error(f"missing {command.target}")
        words.remove(options.target)
    return name, options


def _parser(name: str, command: Command) -> _Parser:
    words = f"{command.target} [{command.words} ...]".strip()
    parser = _Parser(
        prog=f"sweep {name}",
        usage=f"%(prog)s {words} [flags]",
        description=f"{command.summary}\n\n{command.details}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("names", nargs="*", help=argparse.SUPPRESS)
    command.add_flags(parser)
    return parser


def _join(arguments: Sequence[str]) -> list[str]:
    """Tie to their flags what argparse would part from them: `-1e-3`, and `--outputs a b`."""
    joined: list[str] = []
    for word in arguments:
        last = joined[-1] if joined else ""
        is_flag = last.startswith("--") and last != "--" and "=" not in last
        if is_flag and (_NEGATIVE.match(word) or (last == "--outputs" and word[:1] != "-")):
            joined[-1] += f"={word}"
        elif last.startswith("--outputs=") and {*word.split(",")} <= {"", *OUTPUTS}:
            joined[-1] += f",{word}"
        elif re.match(r"--\w+_\w+", word):
            flag, equals, value = word.partition("=")
            joined.append(flag.replace("_", "-") + equals + value)
        else:
            joined.append(word)
    return joined


def _overview() -> str:
    listing = "\n".join(f"  {name:11}{command.summary}" for name, command in COMMANDS.items())
    return (
        "usage: sweep COMMAND ...\n\n"
        "What a dynamical system does at every parameter value and from every start.\n\n"
        f"commands:\n{listing}\n\n"
        "sweep COMMAND --help explains one, and sweep --version prints the version."
    )


def _answer(text: str) -> NoReturn:
    print(text)
    sys.exit(0)
