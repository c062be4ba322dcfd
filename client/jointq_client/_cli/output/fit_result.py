"""What `jointq fit` prints and writes once it has the fit."""

import json
from collections.abc import Sequence
from pathlib import Path

import click

from jointq.v1.fit_pb2 import Fit
from jointq_client._cli.output import json_output
from jointq_client._cli.output.files import write_file
from jointq_client._cli.output.model_text import request_text
from jointq_client._cli.output.tables.fit import report_text
from jointq_client._cli.output.tables.tokens import fit_text
from jointq_client._cli.output.terminal import tell, warn
from jointq_client._results.fits import verdict
from jointq_client._results.notices import notices_of
from jointq_client._timeline import Timeline
from jointq_client._wording import printable


def deliver(
    fit: Fit, account: Sequence[str], timeline: Timeline, out: str | None, as_json: bool
) -> None:
    """Prints the verdict, the `account` of how the log was read, the tables and the warnings."""
    report = fit_text(fit) if fit.model.HasField("tokens") else report_text(fit.report, timeline)
    written = False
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
        # Standard output carries the model, unless that went to a file.
        prints_model = as_json or not written
        if as_json:
            json_output.print_json(fit)
        elif prints_model:
            click.echo(request_text(fit), nl=False)
        click.echo("\n".join([*filter(None, verdict(fit)), ""]), err=prints_model)
        tell(*account)
        if not as_json:
            click.echo(f"\n{report}", err=prints_model)
        if not prints_model:
            click.echo(f"\nWrote {printable(str(out))}.")
        warn(notices_of(fit))
