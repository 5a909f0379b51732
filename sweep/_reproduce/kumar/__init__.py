"""Allee effects where the carrying capacity depends on another species."""

from sweep._reproduce.kumar import figures
from sweep._reproduce.kumar.checks import claims

__all__ = ["CITATION", "FIGURES", "claims"]

CITATION = "Kiran Kumar"
FIGURES = (figures.figure_1, figures.figure_2, figures.figure_3, figures.figure_4, figures.figure_5)
