"""`slotstream state`"""

import typer

from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.LIVE)(state)


def state() -> None:
    """Run a state service, which stores the events of the input topics.

    It needs SLOTSTREAM_KAFKA and SLOTSTREAM_DATABASE_URL. Several share the partitions.
    """
    from slotstream_services.runtime.config import Config
    from slotstream_services.runtime.logs import configure_logging
    from slotstream_services.state.service import serve

    config = Config.from_environment()
    configure_logging("state", config)
    serve(config)
