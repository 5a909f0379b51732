"""`sweep plot`: a store as a picture."""

from argparse import Namespace

from sweep._cli.files import beside
from sweep._cli.selection import given, open_selection
from sweep._plot import export_image, save
from sweep_kernels.errors import InputError


def command(options: Namespace) -> None:
    if options.pixels and options.attractors:
        raise InputError("--pixels shows only the cells. Omit --attractors.")
    result = open_selection(options)
    path = options.output or beside(options.target, ".png")
    view = given(options, "variable", "x", "y", "robust")
    if options.pixels:
        export_image(result, path, **view)
    else:
        save(result, path, attractors=options.attractors, **view)
    print(f"Saved in {path}")
