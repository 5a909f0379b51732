"""`sweep explore`: a store in a live window."""

from argparse import Namespace

import sweep
from sweep._cli.selection import given, open_selection


def command(options: Namespace) -> None:
    keywords = given(options, "variable", "x", "y", "model", "resolution", "device")
    sweep.explore(open_selection(options), **keywords)
