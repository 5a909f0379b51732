"""`sweep reproduce`: the papers' figures and the table of their claims."""

from argparse import Namespace

from sweep._reproduce import listing, reproduce


def command(options: Namespace) -> None:
    if not options.names:
        print(listing())
        return
    folder, device = options.output or "figures", options.device or "auto"
    reproduce(options.names, folder=folder, quick=options.quick, device=device)
