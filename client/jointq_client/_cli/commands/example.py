"""`jointq example`."""

import difflib

import click

from jointq_client._files import examples
from jointq_client._files.examples import paper


@click.command("example")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the starter requests, or print the one called NAME.

    \b
    Examples:
      jointq example on-off > request.yaml
      jointq example access-log > access.log
    """
    starters, others = examples.starters(), examples.other_files()
    if name is None:
        titles = {key: text.split("\n")[0].removeprefix("# ") for key, text in starters.items()}
        titles |= {key: other.title for key, other in others.items()}
        width = max(map(len, titles))
        click.echo("\n".join(f"{key:{width}}  {title}" for key, title in titles.items()))
        click.echo(f"\n{paper.NAMING}\n\nPrint one with `jointq example NAME`.")
        return
    texts = {key.lower(): text for key, text in (starters | paper.cases()).items()}
    wanted = name.lower().removesuffix(".yaml")
    if wanted in others:
        click.echo(others[wanted].text(), nl=False)
        return
    if wanted not in texts:
        nearest = difflib.get_close_matches(wanted, [*texts, *others], n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else "`jointq example` lists them."
        raise click.UsageError(f"There is no example called {name!r}. {hint}")
    click.echo(texts[wanted], nl=False)
