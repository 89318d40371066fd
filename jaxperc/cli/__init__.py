"""The command line: parse, call, print."""

from jaxperc.cli.commands import main

__all__ = ["main"]
