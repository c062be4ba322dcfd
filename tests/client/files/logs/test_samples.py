"""Every layout's file carries sample lines and their right values."""

import pytest
import yaml

from jointq_client._files.logs.layouts import FILES

SAMPLES = [
    pytest.param(name, sample, id=f"{name}-{number}")
    for name, path in FILES.items()
    for number, sample in enumerate(yaml.safe_load(path.read_text())["samples"], 1)
]


@pytest.mark.parametrize(("name", "sample"), SAMPLES)
def test_a_sample_gives_its_values_when_recognised_named_and_read_by_its_schema(
    name, sample, read, tmp_path
):
    saved = tmp_path / "schema.yaml"
    ways = [{"format": sample.get("format"), "write_schema": saved}, {"format": name}]
    for options in [*ways, {"schema": saved}]:
        trace = read(sample["text"], no_wait="waits" not in sample, no_spread=True, **options)
        for column in sample.keys() - {"text", "format"}:
            assert list(getattr(trace, column)) == pytest.approx(sample[column], abs=1e-6), column
