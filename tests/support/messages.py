"""Short ways to write what is sent to the gateway. Clock times are on 11 July 2025."""

from slotstream.network.times import format_utc
from support.builders import at


def iso(clock):
    return format_utc(at(clock))


def fpl(callsign="TST1", eobt="0900", other="DOF/250711", adep="EDDF", ades="LEMD", level="F350"):
    """A flight of two hours, which takes off 15 minutes after its EOBT."""
    return f"(FPL-{callsign}-IS-A320/M-SDFGRWY/S-{adep}{eobt}-N0440{level} DCT-{ades}0200-{other})"


def regulated(
    volume="LEMD/ARR", start="11:00", end="13:00", rate=6, name="R1", kind="created", **more
):
    """At a rate of 6, there is one slot in each ten minutes."""
    period = {"start": iso(start), "end": iso(end), "rate": rate, **more}
    regulation = {"regulation_id": name, "traffic_volume": volume, "periods": [period]}
    return {"type": f"regulation_{kind}", "regulation": regulation}
