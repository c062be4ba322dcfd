"""A pytest plugin that ends a run with its figures, and with all that it skipped."""


def pytest_terminal_summary(terminalreporter):
    def reports(*outcomes):
        return [r for outcome in outcomes for r in terminalreporter.stats.get(outcome, [])]

    if measured := [report for report in reports("passed", "failed") if report.user_properties]:
        terminalreporter.section("figures")
    for report in measured:
        terminalreporter.line(f"{report.nodeid} ({report.outcome})", bold=True)
        for name, value in report.user_properties:
            terminalreporter.line(f"    {name}: {value}")

    if skipped := reports("skipped"):
        title = f"NOT CHECKED: {len(skipped)} tests were SKIPPED"
        terminalreporter.section(title, sep="!", red=True, bold=True)
    for report in skipped:
        terminalreporter.line(f"{report.nodeid}: {report.longrepr[2]}", red=True)
