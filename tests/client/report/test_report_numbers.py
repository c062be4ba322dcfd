"""What the pictures plot, read back from their axes and compared with closed forms."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from jointq_client import Client
from jointq_client._cli.commands.picture_solves import report_of
from jointq_client._files.requests import as_request, size_request, sweep_request
from jointq_client._report import (
    fit_report,
    size_curve_request,
    size_report,
    solve_curve_request,
    solve_report,
    sweep_report,
)
from tests.client.samples import erlang_b, erlang_c, station


@pytest.fixture(scope="module")
def client(server):
    with Client(server.address) as connected:
        yield connected


def mm1(rates, **others):
    """Poisson classes that share one exponential service time of mean 1."""
    service = {"exponential": {"mean": 1}}
    classes = [{"name": n, "poisson": {"rate": r}, "service": service} for n, r in rates.items()]
    return as_request({"model": {"classes": classes}, **others})


def swept(client, request):
    return client.sweep(request.solve, grid=request.grid, measures=request.measures)


def solved(client, request):
    return solve_report(request, client.solve(request), None)


def drawn(report, title):
    """The axes of the first panel whose title starts so."""
    axes = Figure().add_subplot()
    next(panel for panel in report.panels if panel.title.startswith(title)).draw(axes)
    return axes


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def joint(a, b, i, j):
    return (1 - a - b) * math.comb(i + j, i) * a**i * b**j


def count_tail(own, others, n):
    """One class's count is geometric."""
    return (own / (1 - others)) ** (n + 1)


@pytest.fixture(scope="module")
def two_classes(client):
    request = mm1({"a": 0.5, "b": 0.2})
    solution = client.solve(request)
    return solve_report(request, solution, swept(client, solve_curve_request(request, solution)))


def test_the_heat_map_is_the_joint_distribution_down_to_its_error_bound(two_classes):
    axes = drawn(two_classes, "Joint distribution")
    (image,) = axes.images
    cells = image.get_array()
    exact = np.array([joint(0.5, 0.2, i, j) for j, i in np.ndindex(cells.shape)])
    exact = exact.reshape(cells.shape)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a in the system", "b in the system")
    assert image.origin == "lower"
    assert list(image.get_extent()) == [-0.5, cells.shape[1] - 0.5, -0.5, cells.shape[0] - 0.5]
    assert np.abs(cells - exact).sum() < 1e-6
    assert cells.min() >= image.norm.vmin > 1e-9
    assert exact[cells.mask].max() < 2e-6


def test_a_long_axis_is_summed_in_blocks(client):
    axes = [{"classes": ["a"]}]
    request = mm1({"a": 0.95}, distributions=[{"axes": axes, "by_phase": True}])
    (image,) = drawn(solved(client, request), "Count by phase").images
    (blocks,) = image.get_array()
    edges = np.linspace(0, image.get_extent()[1] + 0.5, len(blocks) + 1)
    assert edges[1] > 1
    assert np.abs(blocks + np.diff(0.95**edges)).sum() < 1e-6


def test_count_tails_are_geometric_and_stop_above_the_error_bound(two_classes):
    axes = drawn(two_classes, "Tails of the counts")
    assert axes.get_yscale() == "log"
    assert legend(axes) == ["all classes", "a", "b"]
    for line, loads in zip(axes.lines, [(0.7, 0), (0.5, 0.2), (0.2, 0.5)], strict=True):
        n, tail = line.get_xydata()[::2].T
        assert tail == pytest.approx(count_tail(*loads, n), abs=1e-6)
        assert tail == pytest.approx(count_tail(*loads, n), rel=0.1)
        assert tail[-1] < 1e-4


def test_the_band_holds_the_truth_when_a_cap_hides_part_of_it(client):
    capped = [{"classes": ["a"], "max_count": 30}, {"classes": ["b"], "max_count": 3}]
    report = solved(client, mm1({"a": 0.5, "b": 0.2}, distributions=[{"axes": capped}]))
    axes = drawn(report, "Tails of the counts")
    for band, loads in zip(axes.collections, [(0.5, 0.2), (0.2, 0.5)], strict=True):
        (outline,) = band.get_paths()
        steps = int(outline.vertices[:, 0].max())
        assert steps >= 2
        for n in range(steps):
            assert outline.contains_point((n + 0.5, count_tail(*loads, n)))
    assert "what the caps hide" in axes.texts[0].get_text()


def test_the_wait_has_an_exponential_tail_on_one_line_for_classes_that_wait_alike(two_classes):
    axes = drawn(two_classes, "Tail of the wait")
    (line,) = axes.lines
    times, tail = line.get_data()
    assert axes.get_yscale() == "log"
    assert legend(axes) == ["all classes"]
    assert len(set(tail)) >= 8
    assert tail == pytest.approx(0.7 * np.exp(-0.3 * times), rel=1e-3)


def test_wait_against_load(two_classes):
    p99, given_p99, mean, given_mean, _ = drawn(two_classes, "Wait against load").lines
    for line in (p99, given_p99):
        loads, waits = line.get_data()
        assert waits == pytest.approx(np.log(100 * loads) / (1 - loads), rel=1e-3)
    for line in (mean, given_mean):
        loads, waits = line.get_data()
        assert waits == pytest.approx(loads / (1 - loads))
    assert given_mean.get_xdata() == pytest.approx([0.7])
    assert mean.get_xdata()[[0, -1]] == pytest.approx([0.05, 0.95])


def sized(client, objective, vary):
    request = size_request(mm1({"a": 0.8}), [objective], vary)
    sizing = client.size(request.solve, [objective], vary=vary)
    return size_report(request, sizing, swept(client, size_curve_request(request, sizing)))


@pytest.mark.parametrize(
    ("vary", "value_at", "sojourn_at", "answer"),
    [
        ("speed", lambda load: 0.8 / load, lambda load: load / 0.8 / (1 - load), 0.8 / 1.3),
        ("arrivals", lambda load: load / 0.8, lambda load: 1 / (1 - load), 0.5),
    ],
)
def test_a_sizing_marks_where_the_curve_meets_the_objective(
    client, vary, value_at, sojourn_at, answer
):
    axes = drawn(sized(client, "sojourn.mean<=2", vary), "sojourn.mean<=2")
    curve, limit, _, dot = axes.lines
    loads, sojourns = curve.get_data()
    assert sojourns == pytest.approx(sojourn_at(loads))
    assert loads[0] < answer < loads[-1]
    assert list(limit.get_ydata()) == [2, 2]
    assert dot.get_xydata()[0] == pytest.approx([answer, 2], rel=1e-3)
    (top,) = axes.child_axes
    labels = [float(label.get_text()) for label in top.get_xticklabels()]
    assert len(labels) > 2
    assert labels == pytest.approx(value_at(top.get_xticks()), rel=5e-3)


def test_an_impossible_objective_lies_in_view_under_the_whole_curve(client):
    report = sized(client, "sojourn.mean<=0.5", "arrivals")
    axes = drawn(report, "sojourn.mean")
    curve, limit = axes.lines
    assert report.title == "The objectives cannot be met"
    assert axes.get_ylim()[0] < limit.get_ydata()[0] == 0.5 < 1 < curve.get_ydata().min()


def test_a_sweep_has_a_line_for_each_speed_and_unstable_points_off_the_scale(client):
    factors = np.array([0.5, 1, 1.5])
    grid = [
        {"parameter": "speed", "values": [1, 2]},
        {"parameter": "arrivals", "values": factors.tolist()},
    ]
    request = sweep_request(mm1({"a": 0.8}), grid, [], ["sojourn.mean"])
    report = sweep_report(request, swept(client, request))
    axes = drawn(report, "sojourn.mean")
    slow, fast = axes.lines
    assert legend(axes) == ["speed 1", "speed 2"]
    assert slow.get_ydata() == pytest.approx([1 / 0.6, 1 / 0.2, math.nan], nan_ok=True)
    assert fast.get_ydata() == pytest.approx(1 / (2 - 0.8 * factors))
    (strip,) = axes.child_axes
    assert [x for line in strip.lines for x in line.get_xdata()] == [1.5]
    assert report.tables[0].rows[2][2:] == ["unstable", "1.2", "–"]


def test_an_infinite_mean_is_said_and_not_drawn(client):
    request = mm1({"a": 0.1}, quantiles=[0.5])
    law = request.model.classes[0].service.pareto
    law.minimum, law.shape = 1, 1.5
    request = sweep_request(request, [{"parameter": "speed", "values": [2]}], [], ["wait.mean"])
    report = sweep_report(request, swept(client, request))
    axes = drawn(report, "wait.mean")
    assert not axes.lines
    assert axes.texts[0].get_text().startswith("Infinite")
    assert report.tables[0].rows[0][-1] == "infinite"


def test_a_fit_shows_the_replay_beside_the_poisson_answer(client):
    times = np.random.default_rng(0).exponential(2, 500).cumsum()
    fit = client.fit(times, 1.0, phases=1)
    poisson, model, replay, _ = drawn(fit_report(fit), "Mean wait").lines
    assert list(model.get_ydata()) == [row.model.mean for row in fit.report.waits]
    loads = poisson.get_xdata()
    services = np.array([1 / row.speed for row in fit.report.waits])
    assert len(loads) > 2
    assert poisson.get_ydata() == pytest.approx(services * loads / (2 * (1 - loads)), rel=1e-3)
    for service, plotted in zip(services, replay.get_ydata(), strict=True):
        waits = [0.0]
        for gap in np.diff(times):
            waits.append(max(waits[-1] + service - gap, 0))
        assert plotted == pytest.approx(np.mean(waits))


def with_curve(client, fields):
    request = as_request(fields)
    solution = client.solve(request)
    return solve_report(request, solution, swept(client, solve_curve_request(request, solution)))


def test_a_fleets_curve_covers_the_loads_at_which_waits_begin(client):
    report = with_curve(client, station(90, servers=100) | {"summary_only": True})
    loads, waits = drawn(report, "Wait against load").lines[2].get_data()
    assert waits == pytest.approx([erlang_c(100, 100 * x) / (100 - 100 * x) for x in loads])
    assert erlang_c(100, 100 * loads[0]) < 0.01 < 0.8 < erlang_c(100, 100 * loads[-1])


def test_the_share_lost_is_drawn_on_past_full_load(client):
    axes = drawn(with_curve(client, station(8, servers=10, room=0)), "Customers lost")
    loads, shares = axes.lines[0].get_data()
    assert shares == pytest.approx([erlang_b(10, 10 * load) for load in loads])
    assert axes.get_xlim()[1] > loads[-1] > 1


def test_a_sampled_page_has_bands_and_bars_that_hold_the_truth_and_no_bound(client):
    request = mm1({"a": 0.5}, method="simulation", accuracy={"relative_half_width": 0.05})
    report = solved(client, request)
    (band,) = drawn(report, "Tails of the counts").collections
    assert all(band.get_paths()[0].contains_point((n + 0.5, 0.5 ** (n + 1))) for n in range(1, 6))
    bars = [bar.get_segments()[0] for bar in drawn(report, "Tail of the wait").collections]
    assert len(bars) >= 3
    for (early, tail), (late, _) in bars:
        assert abs(2 * math.log(0.5 / tail) - (early + late) / 2) <= late - early
    assert all("Sampled" in panel.subtitle for panel in report.panels)
    assert "±" in dict(report.facts)["Mean wait"]
    assert "error bound" not in report.html().lower()


def test_sizing_by_servers_marks_erlang_c_at_the_busiest_interval(client):
    fields = station(0)
    # For a quarter of the time, in spells of many intervals, 4 batches of mean 3 come a second.
    peaks = {"rate_when_on": 4, "mean_on": 1e6, "mean_off": 3e6}
    fields["model"]["classes"][0] |= {"poisson": None, "on_off": peaks}
    fields["model"]["classes"][0]["batch"] = {"geometric": {"mean": 3}}
    request = size_request(fields, ["wait_probability<=0.1"], "servers")
    sizing = client.size(request.solve, request.objectives, vary="servers")
    report = report_of(client, request, sizing, progress=False)
    bursty = drawn(report, "wait_probability").lines[0]
    assert dict(report.facts)["Erlang C at the busiest 1,800 units of time"] == "18"
    assert erlang_c(18, 12) < 0.1 < erlang_c(17, 12)
    given = dict(bursty.get_xydata())
    assert given[sizing.value] <= 0.1 < given[sizing.value - 1]
    assert sizing.value > 18
    assert given[18] > 0.1
