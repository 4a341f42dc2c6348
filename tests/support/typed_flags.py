"""The flags in a message, typed at a command as a user would type them."""

import re
import shlex
import tomllib

import typer
from typer.testing import CliRunner

from dgjax.cli.feeder_options import with_feeder_options
from dgjax.formats.read_options import read_options

_FLAGS = r'(?:--[a-z-]+ (?:"(?:[^"\\]|\\.)*"|[^\s"]*[^\s".,]) ?)+'
_KEYS = r' ?\(in a study, under \[feeder_options\]: ((?:\w+ = (?:"(?:[^"\\]|\\.)*"|[\w.]+)(?:, )?)+)\)'


def typed(flags):
    """The keywords that the command line makes of these flags."""
    given, app = [], typer.Typer()

    @app.command()
    @with_feeder_options
    def command(feeder_options):
        given.append(feeder_options.model_dump(exclude_none=True))

    outcome = CliRunner().invoke(app, shlex.split(flags), catch_exceptions=False)
    assert given, outcome.output
    return given[0]


def suggestions(message, **placeholders):
    """Each set of flags that a message suggests. Its form for a study must say the same."""
    found = []
    for match in re.finditer(rf"(?:(?<=ive )|(?<=like )|(?<=with )|(?<=or ))({_FLAGS})(?:{_KEYS})?", message):
        flags, keys = (
            re.sub(
                r"(?<!=)\b(KV|MVA|PF|HZ|FILE)\b(?![)\w])",
                lambda word: str(placeholders.get(word[0], word[0])),
                text or "",
            )
            for text in match.groups()
        )
        found.append(typed(flags))
        assert not keys or read_options(tomllib.loads(f"a = {{{keys}}}")["a"]) == read_options(found[-1])
    return found
