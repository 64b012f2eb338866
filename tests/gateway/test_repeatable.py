"""The same calls give the same messages, whether or not the services keep up with them."""

import random

import httpx

from slotstream_services.testing.sandbox import Sandbox

PERIOD = {"start": "2025-07-11T11:10:00Z", "end": "2025-07-11T14:10:00Z", "rate": 6}
REGULATION = {"regulation_id": "R1", "traffic_volume": "LEMD/ARR", "periods": [PERIOD]}
REGULATED = {"type": "regulation_created", "regulation": REGULATION}


def fpl(n, minute):
    return f"(FPL-TST{n}-IS-A320/M-S/S-ESSA09{minute:02}-N0440F350 DCT-LEMD0200-DOF/250711)"


def test_the_plans_of_one_request_are_served_in_their_planned_order(stack):
    settings = {"policy": "paper", "method": "fpfs"}
    with Sandbox(stack, "2025-07-11T08:00:00Z", settings) as sandbox:
        sandbox.send(REGULATED)
        sandbox.send(*(fpl(n, n) for n in reversed(range(5))))
        told = [(u["callsign"], u["type"], u["ctot"][11:16]) for u in sandbox.updates()]
    ctots = ["09:15", "09:20", "09:30", "09:40", "09:50"]
    assert told == [(f"TST{n}", "SAM", ctot) for n, ctot in enumerate(ctots)]


def calls():
    chance = random.Random(1)
    yield "POST", "/events", {"json": REGULATED}
    for step in range(6):
        for request in range(3):
            first = 6 * step + 2 * request
            plans = [fpl(n, chance.randrange(60)) for n in (first, first + 1)]
            yield "POST", "/events", {"content": "\n".join(plans)}
        yield "POST", "/events", {"content": f"(CNL-TST{3 * step}-ESSA-LEMD-DOF/250711)"}
        for minute in (7 * step + 2, 7 * step + 3):
            yield "PUT", "/clock", {"json": {"time": f"2025-07-11T07:{minute:02}:00Z"}}


def stream(stack, waits):
    with Sandbox(stack, "2025-07-11T07:00:00Z") as sandbox:
        run = {"run": sandbox.run_id}
        with httpx.Client(base_url=f"{stack.gateway_url}/v1", trust_env=False, timeout=60) as http:
            for method, route, body in calls():
                http.request(method, route, params=run, **body).raise_for_status()
                if waits:
                    sandbox.settle()
            sandbox.settle()
            text = http.get("/updates", params=run | {"follow": False}).text
        return text.replace(sandbox.run_id, "RUN")


def test_a_caller_that_never_waits_gets_the_same_bytes_as_one_that_does(stack):
    patient = stream(stack, waits=True)
    assert patient.count('"SAM"') > 15
    assert stream(stack, waits=False) == patient
