"""Write commands.md from the commands' own help: make docs"""

import inspect
import re
from pathlib import Path

import click

from orchestration.cli import tocsin

PAGE = Path(__file__).with_name("commands.md")

_INTRODUCTION = """\
<!-- Written by `make docs` from the help in orchestration/cli/. Edit that, not this page. -->

# Commands

`tocsin COMMAND --help` prints the same. `DIR` is a project's folder, and a `DAY` is written like
2024-01-31. Results go to stdout, and progress and warnings to stderr. A mistake in a command, a file
or the settings exits 2."""

# Help states a default that depends on other options at its end, as click does the others.
_STATED_DEFAULT = re.compile(r"\s*\[default: (.*)\]$")


def page() -> str:
    """The whole text."""
    commands = tocsin.commands.values()
    index = [[f"[`{each.name}`](#tocsin-{each.name})", _summary(each)] for each in commands]
    parts = [_INTRODUCTION, _table(["Command", "Does"], index), *map(_section, commands)]
    return "\n\n".join(parts) + "\n"


def _summary(command: click.Command) -> str:
    first_sentence = " ".join(command.help.split()).split(". ")[0]
    return first_sentence.removesuffix(".")


def _section(command: click.Command) -> str:
    context = click.Context(command)
    usage = " ".join(["tocsin", command.name, *command.collect_usage_pieces(context)])
    parts = [f"## tocsin {command.name}", f"```text\n{usage}\n```", inspect.cleandoc(command.help)]
    if command.epilog:
        parts.append(command.epilog)
    options = [option for option in command.params if isinstance(option, click.Option)]
    if options:
        rows = [_row(option, context) for option in options]
        parts.append(_table(["Option", "Default", "Meaning"], rows))
    return "\n\n".join(parts)


def _row(option: click.Option, context: click.Context) -> list[str]:
    spelling, _ = option.get_help_record(context)
    meaning = _STATED_DEFAULT.sub("", option.help or "")
    if option.multiple:
        meaning += " May be repeated."
    return [f"`{spelling}`", _default(option), meaning]


def _default(option: click.Option) -> str:
    if option.required:
        return "required"
    if stated := _STATED_DEFAULT.search(option.help or ""):
        return stated[1]
    if option.secondary_opts:
        flags = option.opts if option.default else option.secondary_opts
        return f"`{flags[0]}`"
    if option.is_flag or not isinstance(option.default, str | int | float):
        return ""
    return f"`{option.default}`"


def _table(header: list[str], rows: list[list[str]]) -> str:
    rule = "|---" * len(header) + "|"
    return "\n".join([_line(header), rule, *map(_line, rows)])


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
