"""How many random films the reader of tracks gets right. The films are those of tests/films.py."""

import runpy
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from .harness import table

VERDICTS = ("right", "refused", "wrong, with a warning", "silently wrong")


def main(folder, seed=0, count=300):
    maker = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "films.py"))
    verdicts, rows = Counter(), []
    for number in range(count):
        made = maker["film"]([seed, number])
        with (
            tempfile.TemporaryDirectory(dir=folder) as scratch,
            warnings.catch_warnings(record=True) as said,
        ):
            warnings.simplefilter("error")
            warnings.simplefilter("always", UserWarning)
            try:
                fault = maker["misreadings"](made, scratch)
                verdict = VERDICTS[(2 if said else 3) if fault else 0]
            except ValueError as error:
                verdict, fault = "refused", str(error)[:90]
        verdicts[verdict] += 1
        if fault:
            rows.append(
                [
                    number,
                    made.layout,
                    " ".join(sorted(made.disturbances)),
                    verdict,
                    f"{made.truth['n']}: {fault}",
                ]
            )
    table("Films that are not read right", ["film", "layout", "with", "verdict", "N: what"], rows)
    table(f"{count} films, seed {seed}", VERDICTS, [[verdicts[x] for x in VERDICTS]])
