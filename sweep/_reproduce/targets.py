"""What can be reproduced, and the files that it is written to."""

import difflib
import inspect
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib.style

import sweep
from sweep._reproduce import kumar, liu, vortkamp
from sweep._reproduce.claims import markdown_table
from sweep._reproduce.lab import Lab
from sweep._reproduce.page import STYLE, Drawing, add_caption

PAPERS = {"vortkamp": vortkamp, "liu": liu, "kumar": kumar}
FIGURES: dict[str, Drawing] = {
    f"{name}-{number}": drawing
    for name, paper in PAPERS.items()
    for number, drawing in enumerate(paper.FIGURES, 1)
}
_GROUPS = {
    "all": [*FIGURES, "claims"],
    **{paper: [name for name in FIGURES if name.startswith(paper)] for paper in PAPERS},
}


def listing() -> str:
    """Every name that `reproduce` takes, with what it stands for."""
    rows = {"all": "every figure, and the claims", "claims": "printed against computed results"}
    for name, paper in PAPERS.items():
        rows[name] = f"all figures of {paper.CITATION}"
        rows |= {f"  {figure}": _caption(figure).splitlines()[0] for figure in _GROUPS[name]}
    return "\n".join(f"{name:14}{text}" for name, text in rows.items())


def reproduce(
    targets: Sequence[str],
    *,
    folder: str | os.PathLike[str] = "figures",
    quick: bool = False,
    device: str = "auto",
    report: Callable[[str], None] = print,
) -> list[Path]:
    """Write a PNG for each figure and `claims.md` for the claims, and return their paths."""
    known = [*_GROUPS, *_GROUPS["all"]]
    for target in targets:
        if target not in known:
            close = difflib.get_close_matches(target, known, 1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise sweep.InputError(
                f"Unknown figure {target!r}.{hint} Choose from: {', '.join(known)}."
            )
    names = dict.fromkeys(name for target in targets for name in _GROUPS.get(target, [target]))
    lab, folder = Lab(quick, device), Path(folder).expanduser()
    lab.check()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise sweep.InputError(
            f"Cannot make {folder}: {error.strerror}. Choose another folder."
        ) from None
    paths = []
    for name in names:
        began, path = (
            time.perf_counter(),
            folder / (f"{name}.png" if name in FIGURES else "claims.md"),
        )
        draft = path.with_name(f".{os.getpid()}.{path.name}")
        try:
            if name in FIGURES:
                _draw(name, lab, draft)
            else:
                draft.write_text(claims_text(lab), encoding="utf-8")
            paths.append(draft.replace(path))
        finally:
            draft.unlink(missing_ok=True)
        report(f"{path}  ({time.perf_counter() - began:.1f} s)")
    return paths


def claims_text(lab: Lab) -> str:
    """A table for each paper, in Markdown."""
    return "\n".join(
        f"### {paper.CITATION}\n\n{markdown_table(paper.claims(lab))}" for paper in PAPERS.values()
    )


def _caption(name: str) -> str:
    return inspect.getdoc(FIGURES[name]) or name


def _draw(name: str, lab: Lab, path: Path) -> None:
    paper, number = name.split("-")
    with matplotlib.style.context(["default", STYLE]):
        figure = FIGURES[name](lab)
        text = (
            f"After {PAPERS[paper].CITATION}, Figure {number}. {' '.join(_caption(name).split())}"
        )
        add_caption(figure, text)
        figure.savefig(path, dpi=lab.size(130, 400))
