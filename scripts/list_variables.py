"""Write the manual's table of variables from their declarations."""

from pathlib import Path

from hydrolattice._base.variables import UNITS, VARIABLES

PAGE = Path(__file__).parents[1] / "docs" / "variables.md"
INTRODUCTION = """# Variables

What the names in results mean. All are dimensionless, until an [`Experiment`](laboratory.md)
converts a result of the lattice to the unit in the last column.

| name | meaning | in SI |
| --- | --- | --- |
"""


def text():
    rows = (
        (f"`{name}`", each.description.replace("|", "\\|"), UNITS.get(each.dimension, ""))
        for name, each in VARIABLES.items()
    )
    return INTRODUCTION + "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    PAGE.write_text(text())
