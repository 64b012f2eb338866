"""What the commands that talk to a gateway share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from slotstream_services.gateway.client import Client

GatewayOption = Annotated[
    str | None,
    typer.Option(
        "--gateway",
        metavar="URL",
        envvar="SLOTSTREAM_GATEWAY",
        help="The gateway.",
        show_default="that of `slotstream up`",
    ),
]


def named_gateway(url: str | None) -> str | None:
    from slotstream_services.local.discovery import running_services

    return url or running_services().get("gateway")


def connect(url: str | None, run_id: str | None, patience_s: float = 60) -> "Client":
    from slotstream_services.gateway.client import Client
    from slotstream_services.runtime.addresses import GATEWAY_PORT, LOOPBACK, http_url

    url = named_gateway(url) or http_url(LOOPBACK, GATEWAY_PORT)
    return Client(url, run_id, patience_s=patience_s)
