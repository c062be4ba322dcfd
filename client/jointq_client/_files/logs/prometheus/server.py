"""Queries one Prometheus over HTTP, and says plainly why that failed."""

import base64
import http.client
import ssl
import time
import urllib.request
import warnings
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlencode, urlsplit, urlunsplit

import orjson

from jointq_client import _timing
from jointq_client._errors import FileError, RequestError
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.prometheus.replies import error_in
from jointq_client._files.logs.sources.stream import BLOCK_BYTES, MOST_BYTES
from jointq_client._files.tokens import is_loopback, read_token
from jointq_client._wording import quoted, time_text

_PATH = "/api/v1/query_range"
_SMALLER = "Choose fewer series with --selector, or a longer --step."


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A token must go only where the user sent it."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Prometheus:
    def __init__(self, options: LogOptions) -> None:
        given = str(options.prometheus).strip()
        try:
            url = urlsplit(given if "://" in given else f"http://{given}")
            is_fit = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            is_fit = False
        if not is_fit or url.query or url.fragment:
            # The text is left out, since it may hold a password.
            raise RequestError("--prometheus takes an address such as http://localhost:9090.")
        path = url.path.rstrip("/").removesuffix(_PATH)
        #: Without any password.
        self.address = urlunsplit((url.scheme, url.netloc.rpartition("@")[2], path, "", ""))
        self._timeout = options.seconds("prometheus_timeout") or _timing.PROMETHEUS_TIMEOUT
        self._timeout = min(self._timeout, _timing.LONGEST_TIMEOUT)
        self._headers = {"Accept": "application/json"}
        if options.prometheus_token_file is not None:
            self._headers["Authorization"] = f"Bearer {read_token(options.prometheus_token_file)}"
        elif url.username is not None:
            secret = f"{unquote(url.username)}:{unquote(url.password or '')}".encode(
                errors="replace"
            )
            self._headers["Authorization"] = f"Basic {base64.b64encode(secret).decode()}"
        is_local = is_loopback(str(url.hostname))
        if "Authorization" in self._headers and url.scheme == "http" and not is_local:
            warnings.warn(f"The token goes to {self.address} unencrypted; use https.", stacklevel=2)
        proxies = urllib.request.ProxyHandler({} if is_local else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirects)

    def query_range(self, query: str, start: float, end: float, step: float) -> Any:
        """Returns the parsed reply. Raises FileError."""
        times = {"start": start, "end": end, "step": step, "timeout": self._timeout}
        fields = {"query": query, **{name: f"{value:.3f}" for name, value in times.items()}}
        request = urllib.request.Request(
            f"{self.address}{_PATH}?{urlencode(fields)}", headers=self._headers
        )
        deadline = time.monotonic() + self._timeout
        try:
            try:
                with self._opener.open(request, timeout=self._timeout) as response:
                    return orjson.loads(self._body(response, deadline))
            except HTTPError as refusal:
                with refusal:
                    reason = self._why_refused(refusal, self._body(refusal, deadline))
        except orjson.JSONDecodeError:
            reason = "the reply is not JSON. Give the address of Prometheus itself."
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            reason = self._why_no_reply(error.reason if isinstance(error, URLError) else error)
        raise FileError(self.address, reason)

    def _body(self, response: Any, deadline: float) -> bytearray:
        body = bytearray()
        while part := response.read1(BLOCK_BYTES):
            body += part
            if time.monotonic() > deadline:
                raise TimeoutError
            if len(body) > MOST_BYTES:
                raise FileError(self.address, f"the reply is over {MOST_BYTES:,} bytes. {_SMALLER}")
        if response.length:
            raise http.client.IncompleteRead(b"")
        return body

    def _why_refused(self, refusal: HTTPError, body: bytearray) -> str:
        status = f"HTTP {refusal.code}"
        if refusal.code in (401, 403):
            if "Authorization" in self._headers:
                return f"the token or password was refused ({status})."
            return f"it wants a token ({status}). Give --prometheus-token-file."
        if 300 <= refusal.code < 400:
            target = refusal.headers.get("Location", "").partition("?")[0].removesuffix(_PATH)
            return f"it redirects to {quoted(target)}. If that is Prometheus, give that address."
        try:
            cause = error_in(orjson.loads(body))
        except orjson.JSONDecodeError:
            cause = ""
        if cause:
            advice = f" {_SMALLER}" * ("too many samples" in cause)
            advice += f" Raise --prometheus-timeout. {_SMALLER}" * ("timed out" in cause)
            return f"Prometheus refused the query: {cause.rstrip('.')}.{advice}"
        if refusal.code == 404:
            return f"there is no {_PATH} here ({status}). Give the address of Prometheus itself."
        start = body[:200].decode(errors="replace").strip()
        return f"the query failed with {status}: {quoted(start)}."

    def _why_no_reply(self, error: object) -> str:
        if isinstance(error, TimeoutError):
            return (
                f"there was no whole reply within {time_text(self._timeout)}. Raise "
                f"--prometheus-timeout. {_SMALLER}"
            )
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"its certificate is not trusted: {error.verify_message}. To trust your own "
                "authority, set SSL_CERT_FILE."
            )
        if isinstance(error, http.client.IncompleteRead | ConnectionResetError):
            return "the connection broke before the reply was whole."
        return f"cannot be reached: {getattr(error, 'strerror', None) or quoted(str(error))}."
