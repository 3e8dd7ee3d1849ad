from collections import Counter

import pytest

from mocap_ros.synth.fault_trials import FAULTS, trial


@pytest.mark.parametrize("kind", FAULTS)
def test_no_fault_gives_an_all_clear_with_somebody_near(kind):
    counts = sum((trial(seed, kind) for seed in range(4)), Counter())
    assert counts["near"] > 20
    assert counts["false_all_clears"] == 0
    assert counts["lost"] <= 0.03 * counts["healthy"]


def test_a_frozen_image_earns_no_all_clear_in_the_second_before_it_is_named():
    assert [trial(seed, "frozen")["false_all_clears"] for seed in (124, 173)] == [0, 0]
