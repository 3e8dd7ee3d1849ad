"""Shelf with fewer cameras, and the single-camera ablations."""

from itertools import combinations
from typing import Any

from common import DATA, mean, score, shelf, table, tracked

KEYS = ("mpjpe_mm", "relative_mm", "pck100", "recall", "id_switches")
HEADER = (*KEYS, "mpjpe_mm, best to worst")


def row(name: str, subsets: list[tuple[int, ...]], **changes: Any) -> list[object]:
    scores = [
        score(DATA / "shelf", tracked(([views[k] for k in subset] for views in shelf()), **changes))
        for subset in subsets
    ]
    errors = [one["mpjpe_mm"] for one in scores]
    return [name, *(mean(scores)[key] for key in KEYS), f"{min(errors):.0f} to {max(errors):.0f}"]


def main() -> None:
    singles, pairs, triples = (list(combinations(range(5), count)) for count in (1, 2, 3))
    named = {"all 10 triples": triples, "all 10 pairs": pairs, "all 5 singles": singles}
    table("Shelf with fewer cameras", ["Cameras", *HEADER], (row(name, subsets) for name, subsets in named.items()))
    ablations = {
        "no personal skeleton": {"personal_size": False},
        "no initial localisation": {"localise": False},
        "no learned prior": {"learned_prior": False},
        "no front-back alternatives": {"alternatives": False},
        "`--smooth`": {"smooth": True},
    }
    table(
        "One camera, mean of all 5: ablations",
        ["Change", *HEADER],
        (row(name, singles, **changes) for name, changes in ablations.items()),
    )
