"""Each rule, against the worked examples of Kubernetes' page "Horizontal Pod Autoscaling"."""

from itertools import groupby

import pytest

import jointq_solver as jq
from jointq_solver._api.faults import Faults
from jointq_solver._autoscaling.rules import Scaler, Usage
from jointq_solver._checking.autoscaler import check_autoscaler

AT_ONCE = {"stabilization_window": 0}


def scaler(replicas, least=1, most=1000, up=None, down=None):
    rules = {"scale_up": jq.ScalingRules(**up or {}), "scale_down": jq.ScalingRules(**down or {})}
    faults = Faults()
    checked = check_autoscaler(
        faults, jq.Autoscaler(most, min_replicas=least, **rules), jq.Limits()
    )
    faults.raise_any()
    return Scaler(checked, replicas)


def follow(scaler, needs):
    """Returns the pods after each decision, if the load then would need so many."""
    return [
        scaler.sync(15 * number, [Usage(need / scaler.replicas, scaler.replicas)])
        for number, need in enumerate(needs, 1)
    ]


def by_minute(pods):
    assert all(len(set(pods[first : first + 4])) == 1 for first in range(0, len(pods), 4))
    return pods[::4]


@pytest.mark.parametrize(
    ("pods", "value", "target", "expected"),
    [
        (6, 200, 100, 12),
        (6, 50, 100, 3),
        # From the announcement of a configurable tolerance.
        (50, 90, 75, 60),
        # From the walkthrough: one pod at 305% of a target of 50% becomes seven.
        (1, 305, 50, 7),
        (100, 110, 100, 100),
        (100, 90, 100, 100),
        (100, 110.5, 100, 111),
        (100, 89, 100, 89),
    ],
)
def test_the_ratio_and_its_tolerance(pods, value, target, expected):
    assert scaler(pods).recommendation(Usage(value / target, pods)) == expected


def test_each_direction_has_its_own_tolerance():
    five_percent_up = scaler(100, up={"tolerance": 0.05})
    found = [five_percent_up.recommendation(Usage(value / 100, 100)) for value in (105, 106, 92)]
    assert found == [100, 106, 100]


def test_the_metric_that_asks_for_most_wins():
    assert scaler(10, down=AT_ONCE).sync(15, [Usage(0.2, 10), Usage(1.5, 10), Usage(1.2, 10)]) == 15
    assert scaler(10, down=AT_ONCE).sync(15, [Usage(0.2, 10), Usage(1.05, 10)]) == 10


@pytest.mark.parametrize(
    ("usage", "expected"),
    [
        # Going up they count as idle, so 5 pods at three times the target need 15 and not 30.
        (Usage(3, 5), 15),
        (Usage(2.1, 5), 10),
        # That would reverse the direction, so nothing is done.
        (Usage(1.5, 5), 10),
        # Going down, pods that are not ready are set aside, and those with no metric are on target.
        (Usage(0.4, 5), 2),
        (Usage(0.4, 5, others_are_missing=True), 7),
        (Usage(0.85, 5, others_are_missing=True), 10),
    ],
)
def test_five_of_ten_pods_are_not_measured(usage, expected):
    assert scaler(10).recommendation(usage) == expected


def test_by_default_it_adds_four_pods_or_doubles():
    assert follow(scaler(1), [100] * 7) == [5, 10, 20, 40, 80, 100, 100]


def test_by_default_it_falls_to_the_highest_need_of_five_minutes():
    pods = follow(scaler(10), [20, 4, 12, *[2] * 22])
    assert [(count, len(list(run))) for count, run in groupby(pods)] == [(20, 20), (12, 2), (2, 3)]


def test_a_window_going_up_takes_the_lowest_need():
    pods = follow(scaler(4, up={"stabilization_window": 60}), [8, 8, 8, 6, 8, 8, 8, 8])
    assert pods == [4, 4, 4, 6, 6, 6, 6, 8]


def test_from_80_pods_to_10_by_the_larger_of_two_policies():
    policies = [jq.ScalingPolicy("pods", 4, 60), jq.ScalingPolicy("percent", 10, 60)]
    pods = by_minute(follow(scaler(80, down=AT_ONCE | {"policies": policies}), [10] * 56))
    assert pods == [72, 64, 57, 51, 45, 40, 36, 32, 28, 24, 20, 16, 12, 10]


def test_a_window_of_one_minute():
    assert follow(scaler(8, down={"stabilization_window": 60}), [8, *[3] * 5]) == [8, 8, 8, 8, 3, 3]


def test_at_most_a_tenth_leave_in_a_minute():
    down = AT_ONCE | {"policies": [jq.ScalingPolicy("percent", 10, 60)]}
    assert by_minute(follow(scaler(100, down=down), [1] * 12)) == [90, 81, 72]


def test_the_smaller_of_two_policies():
    policies = [jq.ScalingPolicy("percent", 10, 60), jq.ScalingPolicy("pods", 5, 60)]
    down = AT_ONCE | {"policies": policies, "select_policy": "min"}
    assert by_minute(follow(scaler(55, down=down), [1] * 24)) == [50, 45, 40, 36, 32, 28]


def test_a_direction_can_be_disabled():
    down = AT_ONCE | {"select_policy": "disabled"}
    assert follow(scaler(5, down=down), [1, 8, 1]) == [5, 8, 8]
    assert follow(scaler(5, up={"select_policy": "disabled"}, down=AT_ONCE), [9, 2, 9]) == [5, 2, 2]


def test_it_keeps_within_its_bounds():
    assert follow(scaler(50, least=3, most=7, down=AT_ONCE), [20, 0, 20]) == [7, 3, 7]
