"""The client's own warnings, with a code and fields as the server's have."""

from jointq.v1.notice_pb2 import SEVERITY_WARNING, Notice


def warning(code: str, text: str, /, **fields: float | str | list[str]) -> Notice:
    """A notice of the client's own. Its code needs a row in `docs/programmers/notices.md`."""
    notice = Notice(code=code, severity=SEVERITY_WARNING, text=_encodable(text))
    notice.fields.SetInParent()
    for name, value in fields.items():
        if isinstance(value, list):
            notice.fields[name] = list(map(_encodable, value))
        else:
            notice.fields[name] = _encodable(value) if isinstance(value, str) else value
    return notice


def _encodable(text: str) -> str:
    """The name of a file or a column may not be valid UTF-8, which a message demands."""
    return text.encode(errors="backslashreplace").decode()
