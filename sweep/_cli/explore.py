"""`sweep explore`: a store in a live window."""

from argparse import Namespace

from sweep._cli.selection import given, open_selection
from sweep._explore import explore


def command(options: Namespace) -> None:
    keywords = given(options, "variable", "x", "y", "model", "resolution", "device")
    explore(open_selection(options), **keywords)
