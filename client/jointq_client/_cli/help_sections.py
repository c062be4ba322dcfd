"""Groups a command's flags by purpose in its help, with the common ones first."""

import click

_COMMON = "Common options"
_VARIABLES = "A flag can also be set in the environment: --token-file as JOINTQ_TOKEN_FILE."
#: The flags of each later section, in order. Any other flag is a common one.
_SECTIONS = {
    "The model, in place of a file": "--rate --service-p99",
    "Kubernetes": "--autoscaler --startup --tune --autoscaler-name --cpu-request --signal "
    "--sync-period --keda --deployment",
    "The servers that wrote the log": "--no-wait",
    "A language model's servers and log": "--tokens --budget --memory --input-tokens-column "
    "--output-tokens-column --first-token-column",
    "Which rows of the log count": "--from --until --each-day --busiest --where "
    "--skip-bad-rows --sample-rate",
    "How to read the log": "--schema --write-schema --format --time-column --service-column "
    "--end-column --no-spread --latency-column --class-column --count-column "
    "--server-column --abandoned-column --wrap-up "
    "--time-unit --service-unit --time-is --date-order --zone --keep-classes --keep-ties --sheet",
    "Counts by interval, from a sheet or a histogram": "--service-cv --bursts --patience "
    "--forecast --step",
    "Prometheus, in place of a log": "--prometheus --metric --selector --range "
    "--prometheus-token-file --prometheus-timeout",
    "Output": "--json --out --report --plot --no-progress --verbose",
    "Accuracy and time": "--epsilon --method --relative-half-width --simulation-seconds --seed "
    "--allow-partial --timeout",
    "Calling a server": "--server --retries --tls --tls-ca --tls-cert --tls-key --token-file",
}


class SectionedCommand(click.Command):
    @classmethod
    def like(cls, command: click.Command) -> "SectionedCommand":
        return cls(
            command.name,
            context_settings=command.context_settings,
            callback=command.callback,
            params=command.params,
            help=command.help,
            epilog=_VARIABLES if any(each.envvar for each in command.params) else None,
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        titles = {flag: title for title, flags in _SECTIONS.items() for flag in flags.split()}
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in (_COMMON, *_SECTIONS)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[titles.get(max(parameter.opts, key=len), _COMMON)].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
