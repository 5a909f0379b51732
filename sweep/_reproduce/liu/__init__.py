"""A host with an Allee effect, and a parasitoid whose attacks are clumped."""

from sweep._reproduce.liu import attractors, diagrams
from sweep._reproduce.liu.checks import claims

__all__ = ["CITATION", "FIGURES", "claims"]

CITATION = "Liu, Li, Gao, Dai and Liu (2009)"
FIGURES = (
    diagrams.figure_1,
    diagrams.figure_2,
    diagrams.figure_3,
    diagrams.figure_4,
    diagrams.figure_5,
    diagrams.figure_6,
    diagrams.figure_7,
    attractors.figure_8,
    attractors.figure_9,
    attractors.figure_10,
)
