"""Runs nginx before some gunicorn servers, all on loopback."""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .traffic import HOST, get

#: Debian puts nginx in a folder that is on the path of root alone.
_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
_STARTUP_SECONDS = 30
_NGINX = """
daemon off;
master_process off;
pid nginx.pid;
events {{ worker_connections 1000; }}
http {{
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    log_format timed '$remote_addr - $remote_user [$time_local] "$request_method $uri '
        '$server_protocol" $status $body_bytes_sent "-" "-" '
        'rt=$request_time msec=$msec upstream=$upstream_addr';
    upstream pods {{ {balancing} {pods} }}
    server {{
        listen {host}:{port};
        access_log access.log timed;
        location /ready {{ access_log off; return 200; }}
        location / {{ proxy_pass http://pods; }}
    }}
}}
"""


def program(name: str) -> str:
    found = shutil.which(name, path=_PATH)
    if found is None:
        raise SystemExit(f"{name} is missing. On Debian: apt-get install nginx-light gunicorn")
    return found


@contextmanager
def running(folder: Path, pods: int, threads: int, handler: str, balancing: str) -> Iterator[int]:
    """Yields the port of nginx, which writes access.log in the folder."""
    with ExitStack() as stack:
        ports = [_start_pod(stack, threads, handler) for _ in range(pods)]
        with socket.create_server((HOST, 0)) as probe:
            port = probe.getsockname()[1]
        upstreams = " ".join(f"server {HOST}:{pod};" for pod in ports)
        settings = _NGINX.format(balancing=balancing, pods=upstreams, host=HOST, port=port)
        (folder / "nginx.conf").write_text(settings)
        command = [program("nginx"), "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"]
        stack.enter_context(_process(command))
        for pod in ports:
            _wait_for(pod, "/ready?0")
        _wait_for(port, "/ready")
        yield port


def _start_pod(stack: ExitStack, threads: int, handler: str) -> int:
    listener = stack.enter_context(socket.create_server((HOST, 0)))
    command = [program("gunicorn"), "--bind", f"fd://{listener.fileno()}", "--log-level", "error"]
    command += ["--threads", str(threads), "--chdir", str(Path(__file__).parent)]
    command += ["--env", f"HANDLER={handler}", "handler:application"]
    stack.enter_context(_process(command, listener.fileno()))
    return int(listener.getsockname()[1])


@contextmanager
def _process(command: list[str], *descriptors: int) -> Iterator[None]:
    with subprocess.Popen(command, pass_fds=descriptors) as process:
        try:
            yield
        finally:
            process.terminate()


def _wait_for(port: int, target: str) -> None:
    deadline = time.monotonic() + _STARTUP_SECONDS
    while True:
        try:
            return get(port, target)
        except ConnectionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)
