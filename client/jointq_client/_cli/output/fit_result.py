"""What `jointq fit` prints and writes once it has the fit."""

import json
from pathlib import Path

import click

from jointq.v1.fit_pb2 import Fit
from jointq_client._cli.output import json_output
from jointq_client._cli.output.files import write_file
from jointq_client._cli.output.model_text import request_text
from jointq_client._cli.output.tables.fit import report_text
from jointq_client._cli.output.terminal import warn
from jointq_client._results.notices import notices_of
from jointq_client._timeline import Timeline
from jointq_client._wording import printable


def deliver(fit: Fit, timeline: Timeline, out: str | None, as_json: bool) -> None:
    report, written = report_text(fit.report, timeline), False
    try:
        if out is not None:
            text = request_text(fit)
            if Path(out).suffix.lower() == ".json":
                text = (
                    json.dumps({"model": json_output.json_form(fit.model), "inSeconds": True})
                    + "\n"
                )
            write_file(out, text.encode())
            written = True
    finally:  # A full disk must not cost the model.
        if as_json:
            json_output.print_json(fit)
        elif written:
            click.echo(f"{report}\n\nWrote {printable(str(out))}.")
        else:
            click.echo(request_text(fit), nl=False)
            click.echo(f"\n{report}", err=True)
        warn(notices_of(fit))
