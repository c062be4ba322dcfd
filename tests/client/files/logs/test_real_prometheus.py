"""Against a real Prometheus on loopback. With -s, the comparison with logs prints its figures."""

import json
import time
import urllib.request
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

import numpy as np
import prometheus_client
import pytest

from jointq_client import FileError, RequestError, read_trace
from tests import metered
from tests.client.files.logs.small_prometheus import serving
from tests.deploy import tools
from tests.metered import METRIC, MIDNIGHT, fleet_series, scraped

pytestmark = pytest.mark.slow
HOUR = 3600


def eventually(attempt, errors):
    for _ in range(600):
        with suppress(errors):
            return attempt()
        time.sleep(0.2)
    return attempt()


@contextmanager
def real_prometheus(folder, series=(), config="", flags=()):
    """Yields its address, once `promtool` has loaded the series."""
    program, address = tools.tool("prometheus"), tools.free_address()
    if series:
        with (folder / "series.txt").open("w") as file:
            for labels, times, values in series:
                pairs = (f"{n}={json.dumps(v)}" for n, v in labels.items() if n != "__name__")
                name = f"{labels['__name__']}{{{','.join(pairs)}}}"
                points = zip(values.tolist(), times.tolist(), strict=True)
                file.writelines(f"{name} {value} {moment:.3f}\n" for value, moment in points)
            file.write("# EOF\n")
        load = ("tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=200h")
        tools.run(tools.tool("promtool"), *load, folder / "series.txt", folder / "data")
    (folder / "config.yaml").write_text(config)
    flags = [*flags, f"--config.file={folder}/config.yaml", f"--web.listen-address={address}"]
    flags += [f"--storage.tsdb.path={folder}/data", "--storage.tsdb.retention.time=50y"]
    with tools.running(program, *flags, log=folder / "prometheus.log"):
        eventually(lambda: urllib.request.urlopen(f"http://{address}/-/ready").close(), OSError)
        yield f"http://{address}"


def test_nine_days_with_a_restart_a_gap_and_an_awkward_label(tmp_path):
    duration, route = 9 * 24 * HOUR, 'a"} or vector(1) # \\ .*'
    times, taken = metered.requests(0.2, duration)
    ends, moments = times + taken, np.arange(0, duration + 1, 60.0)
    is_late, seen = ends > 300_000, moments[(moments <= 400_020) | (moments >= 403_620)]
    runs = zip(
        scraped(ends, taken, seen[seen <= 300_000], route=route),
        scraped(ends[is_late], taken[is_late], seen[seen > 300_000], route=route),
        strict=True,
    )
    series = [(a[0], np.append(a[1], b[1]), np.append(a[2], b[2])) for a, b in runs]
    series += scraped(ends, taken, moments[:100], route="/other")
    options = {"metric": METRIC, "until": MIDNIGHT + duration, "range": "9d", "step": "1min"}
    with real_prometheus(tmp_path, series) as url, serving() as stand_in:
        counts = read_trace(prometheus=url, selector=f"route=`{route}`", **options).counts
        assert read_trace(prometheus=url, where=f"route={route}", **options).counts == counts
        stand_in.series = series
        assert read_trace(prometheus=stand_in.url, where="route=a*", **options).counts == counts
        with pytest.raises(FileError, match=r"refused the query: .*regexp"):
            read_trace(prometheus=url, selector='route=~"("', **options)
        fields = {"query": f'{{__name__=~"{METRIC}_(bucket|count|sum)",route!="/other"}}'}
        fields |= {"start": MIDNIGHT, "end": MIDNIGHT + duration, "step": 120}
        with urllib.request.urlopen(f"{url}/api/v1/query_range?{urlencode(fields)}") as response:
            (tmp_path / "reply.json").write_bytes(response.read())
    truth = metered.totals(ends, taken, moments[-1:])[0]
    for found in (counts, read_trace(tmp_path / "reply.json").counts):
        buckets = np.reshape(found.buckets, (len(found.starts), -1)).sum(axis=0)
        assert [sum(found.customers), sum(found.latency_sums), *buckets] == pytest.approx(truth)


def test_a_scraped_server_that_uses_prometheuss_own_library(tmp_path):
    registry = prometheus_client.CollectorRegistry()
    histogram = prometheus_client.Histogram(METRIC, "Latency", registry=registry)
    server, _ = prometheus_client.start_http_server(0, "127.0.0.1", registry)
    job = {"job_name": "web", "static_configs": [{"targets": [f"127.0.0.1:{server.server_port}"]}]}
    config = json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]})
    taken = metered.lognormal(np.random.default_rng(0), 400)

    def fetch():
        return read_trace(prometheus=url, metric=METRIC, selector="job=web", range="5min", step=1)

    def wait_for_scrapes():
        with pytest.raises(FileError, match="never rise"):
            fetch()

    def check():
        counts = fetch().counts
        assert (sum(counts.customers), sum(counts.latency_sums)) == pytest.approx(
            (400, taken.sum())
        )

    try:
        with real_prometheus(tmp_path, config=config) as url:
            eventually(wait_for_scrapes, (RequestError, AssertionError))
            for latency in taken:
                histogram.observe(latency)
                time.sleep(0.01)
            eventually(check, (FileError, AssertionError))
    finally:
        server.shutdown()
        server.server_close()


def long_tail(rng, count):
    return rng.lognormal(np.log(0.08), 1.2, count)


def two_kinds(rng, count):
    return np.where(rng.random(count) < 0.8, rng.gamma(4, 0.01, count), rng.gamma(4, 0.15, count))


#: The law of service, the peak rate, the pods that served it, and the threads of each.
TRAFFICS = {
    "lognormal": (metered.lognormal, 100, 6, 4),
    "exponential": (lambda rng, count: rng.exponential(0.3, count), 100, 9, 4),
    "two kinds": (two_kinds, 120, 12, 2),
    "long tail": (long_tail, 100, 6, 4),
    "narrow": (lambda rng, count: rng.gamma(16, 0.025, count), 80, 5, 8),
    "slow": (lambda rng, count: 2 * rng.weibull(1.5, count), 30, 16, 4),
}


@pytest.mark.parametrize("name", TRAFFICS)
def test_metrics_need_about_the_pods_that_the_log_does(run, tmp_path, name):
    needed, found, codes = compared(run, tmp_path, name, *TRAFFICS[name])
    assert abs(found - needed) <= max(1, 0.1 * needed)
    assert "no_quiet_periods" not in codes


def test_pods_that_queue_even_at_night_get_too_many_until_the_advice_is_followed(run, tmp_path):
    needed, found, codes = compared(run, tmp_path / "few", "long tail", long_tail, 100, 20, 1)
    assert found >= needed
    assert "no_quiet_periods" in codes
    needed, found, codes = compared(run, tmp_path / "more", "long tail", long_tail, 100, 60, 1)
    assert abs(found - needed) <= 0.1 * needed
    assert "no_quiet_periods" not in codes


def compared(run, tmp_path, name, law, peak, pods, slots):
    """The pods that the requests need, those found from their metrics, and the notices."""
    tmp_path.mkdir(exist_ok=True)
    times, services = metered.requests(peak, 4 * HOUR, law, seed=len(name))
    limit = 1.3 * np.quantile(services, 0.99)

    def meets(count):
        return np.quantile(metered.latencies(times, services, count, slots), 0.99) <= limit

    needed = pods
    while meets(needed - 1):
        needed -= 1
    while not meets(needed):
        needed += 1
    taken = metered.latencies(times, services, pods, slots)
    with real_prometheus(tmp_path, fleet_series(times, taken, pods, 4 * HOUR)) as url:
        result = run(
            *("schedule", "--prometheus", url, "--metric", METRIC, "--range", "4h", "--json"),
            *("--until", "2026-03-02T04:00:00", "--slots", slots, "--dispatch", "round_robin"),
            *("--objective", f"latency.p99<={limit}", "--every", "4h"),
        )
    assert result.exit_code == 0, result.stderr
    schedule = json.loads(result.stdout)
    found = schedule["flat"]
    print(f"\n{name}, served by {pods} x {slots}: the log needs {needed}, and the metrics {found}")
    return needed, found, {notice["code"] for notice in schedule["notices"]}
