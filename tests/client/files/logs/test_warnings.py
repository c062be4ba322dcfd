"""The reader's warnings as notices."""

import pytest

from jointq_client import read_trace
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.reading import read_log


def test_a_warning_has_a_code_and_figures_and_read_trace_gives_its_text(tmp_path):
    path = tmp_path / "log.csv"
    times = [k + k * k % 7 / 10 for k in range(50)] + [150 + k + k * k % 7 / 10 for k in range(50)]
    path.write_text("arrival_s,service_s\n" + "".join(f"{time},0.5\n" for time in times))
    (notice,) = read_log([path], LogOptions()).warnings
    assert notice.code == "log_long_gap"
    assert dict(notice.fields) == pytest.approx({"seconds": 101, "share": 101 / 199})
    assert notice.text.startswith("Nothing arrives for 101 s")
    assert notice.text in read_trace(path).notes
