"""False all-clears under random faults."""

from collections import Counter

from common import table

from mocap_ros.synth.fault_trials import FAULTS, trial

SEEDS = range(200, 276)  # Others than the tests'.


def main() -> None:
    results = {kind: sum((trial(seed, kind) for seed in SEEDS), Counter[str]()) for kind in FAULTS}
    results["all"] = sum(results.values(), Counter[str]())
    table(
        "Random cells with random faults",
        ["Fault", "Frames", "With somebody near", "False all-clears", "Healthy frames lost to CANNOT_SEE, %"],
        (
            [kind, one["frames"], one["near"], one["false_all_clears"], 100 * one["lost"] / one["healthy"]]
            for kind, one in results.items()
        ),
    )
