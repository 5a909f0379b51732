"""Two patches with an Allee effect and overcompensation."""

from sweep._reproduce.vortkamp import orbits, planes
from sweep._reproduce.vortkamp.checks import claims
from sweep._reproduce.vortkamp.periods import figure_3

__all__ = ["CITATION", "FIGURES", "claims"]

CITATION = "Vortkamp, Schreiber, Hastings and Hilker (2020)"
FIGURES = (
    orbits.figure_1,
    orbits.figure_2,
    figure_3,
    planes.figure_4,
    planes.figure_5,
    planes.figure_6,
    planes.figure_7,
    planes.figure_8,
    orbits.figure_9,
)
