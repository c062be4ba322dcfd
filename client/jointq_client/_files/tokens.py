"""Reads a bearer token, and says where one may go unencrypted."""

import ipaddress
import os
import re

from jointq_client._errors import FileError
from jointq_client._files.text import read_text

MAX_SECRET_BYTES = 4 << 20


def is_loopback(target: str) -> bool:
    for host in (target.strip("[]"), target.rpartition(":")[0].strip("[]")):
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            if host.lower().removesuffix(".") == "localhost":
                return True
    return False


def read_token(path: str | os.PathLike[str]) -> str:
    """The first token in the file, which may be the server's own list."""
    try:
        text = read_text(path, MAX_SECRET_BYTES)
    except FileError as error:
        # The name is left out: it may be the token itself, given by mistake for its file.
        raise FileError("the token file", error.reason) from None
    lines = (line.strip() for line in text.split("\n"))
    token = next((line for line in lines if line and not line.startswith("#")), "")
    if not re.fullmatch("[!-~]+", token):
        raise FileError(os.fspath(path), "expected a token: one line of ASCII with no spaces.")
    return token
