"""The compiled programs. Each takes tables with one entry per cell, and gives such tables back.

`decide.py` follows a cell from its start to its label, and is the place to begin reading.
"""
