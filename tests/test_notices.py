"""The manual's table of notices has exactly the codes, severities and fields of the source."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = [path for top in ("solver", "server", "client") for path in (ROOT / top).rglob("*.py")]


def made_by(call):
    """The code, severity and field names of a call that makes a notice, or else None."""
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    function = ast.unparse(call.func)
    if re.fullmatch(r"(notices\.)?(note|warning)", function) and len(call.args) == 2:
        code = call.args[0]
        assert isinstance(code, ast.Constant), f"write the code out: {ast.unparse(call)}"
        assert None not in keywords, f"write the fields out: {ast.unparse(call)}"
        return code.value, function.removeprefix("notices."), set(keywords)
    if function == "jq.Notice":  # The server may use only the solver's public names.
        fields = {key.value for key in keywords["fields"].keys}
        return keywords["code"].value, keywords["severity"].value, fields
    return None


def in_the_source():
    found = {}
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and (made := made_by(node)):
                code, severity, fields = made
                found.setdefault((code, severity), set()).update(fields)
    return found


def in_the_manual():
    page = (ROOT / "docs" / "programmers" / "notices.md").read_text()
    rows = re.findall(r"^\| `([a-z_]+)` \| (\w+) \|(.*?)\|", page, re.MULTILINE)
    assert len({code for code, _, _ in rows}) == len(rows), "a code has two rows"
    return {(code, severity): set(re.findall(r"`(\w+)`", cell)) for code, severity, cell in rows}


def test_the_table_lists_what_the_source_makes():
    assert in_the_source() == in_the_manual()
