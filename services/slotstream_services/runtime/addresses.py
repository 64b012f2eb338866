"""Hosts and ports."""

import ipaddress
import random
import re
import socket

LOOPBACK = "127.0.0.1"
MONITOR_PORT = 8640
GATEWAY_PORT = 8641
# Below the range that systems use for outgoing connections, one of which could otherwise take
# a server's port while it restarts.
_PORTS = range(15_000, 32_000)


def split_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})", address)
    if not match or int(match[3]) > 65_535:
        raise ValueError("expected HOST:PORT, such as 127.0.0.1:9092")
    return match[1] or match[2], int(match[3])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def http_url(host: str, port: int) -> str:
    """Where a client on this machine reaches a server that listens on `host`."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True


def free_port(preferred: int | None = None) -> int:
    if preferred and is_free(preferred):
        return preferred
    # Not the shared generator: two processes with the same seed would choose alike.
    for port in random.SystemRandom().sample(_PORTS, 200):
        if is_free(port):
            return port
    raise OSError(f"there is no free port on {LOOPBACK}")
