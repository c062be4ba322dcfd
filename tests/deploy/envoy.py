"""A real Envoy with the shipped configuration; only the addresses differ."""

import contextlib

import grpc
import yaml

from tests.deploy.tools import DEPLOY, free_address, running, tool
from tests.server.support import eventually, health


def _address(text):
    host, port = text.split(":")
    return {"socket_address": {"address": host, "port_value": int(port)}}


@contextlib.contextmanager
def envoy_before(replicas, folder):
    """Yields the address for clients."""
    config = yaml.safe_load((DEPLOY / "envoy/envoy.yaml").read_text())
    (listener,), (cluster,) = (config["static_resources"][k] for k in ("listeners", "clusters"))
    address = free_address()
    listener["address"] = _address(address)
    cluster["load_assignment"]["endpoints"][0]["lb_endpoints"] = [
        {"endpoint": {"address": _address(replica.address)}} for replica in replicas
    ]
    path, log = folder / "envoy.yaml", folder / "envoy.log"
    path.write_text(yaml.safe_dump(config))
    flags = ["--config-path", path, "--concurrency", 1, "--disable-hot-restart"]

    def is_serving():
        assert process.poll() is None, log.read_text()
        with grpc.insecure_channel(address) as channel, contextlib.suppress(grpc.RpcError):
            return health(channel) == "SERVING"

    with running(tool("envoy"), *flags, log=log) as process:
        eventually(is_serving)
        yield address
