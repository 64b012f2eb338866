"""Replies, samples and names against the service's schemas. `.ci/b2b` runs this last."""

import pytest
from lxml import etree

from slotstream.formats.b2b import flights, regulations
from slotstream_services.gateway.b2b.operations import OPERATIONS
from support.b2b import REPLIES
from support.b2b_schemas import MATERIAL, parsed, validate

# These replies must hold the id of an earlier computation, even when they report an error.
WITH_RESULT_ID = {"FRAReroutingResultsRetrieval", "OptimiseSectorConfigurationPlanResultsRetrieval"}


def test_every_reply_to_the_other_tests_is_valid():
    assert len(REPLIES) > 100
    for reply in REPLIES:
        validate(reply)
    with pytest.raises(etree.DocumentInvalid):
        validate(REPLIES[0].replace(b"<status>OK", b"<status>FINE"))


def test_the_importers_samples_are_valid(tmp_path_factory):
    written = tmp_path_factory.getbasetemp().glob("test_*[0-9]/*.xml")
    samples = [path for path in written if "faulty_or_unsafe" not in path.parent.name]
    assert len(samples) > 10
    for path in [*samples, MATERIAL / "data/nm-b2b/regulation-list-reply.xml"]:
        data = path.read_bytes()
        text = data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8")
        validate(text.strip().encode())


def test_every_other_operation_gets_an_error_reply_of_its_own(b2b):
    for service, served in OPERATIONS.items():
        for operation in parsed(f"{service}Services_OPS_27.0.0.wsdl").findall("{*}portType/*"):
            asks, answers = (each.get("message").partition(":")[2] for each in operation)
            name = asks.removesuffix("Request")
            if name in served:
                assert served[name].name == operation.get("name")
            else:
                reply = b2b.call(f"{service}:{name}", "INVALID_INPUT")
                assert reply.tag.endswith("}" + answers)
                if name not in WITH_RESULT_ID:
                    validate(REPLIES[-1])


def test_every_field_that_is_given_is_in_the_schemas():
    def listed(service, name):
        kind = parsed(f"{service}Services_27.0.0.xsd").find(f"{{*}}simpleType[@name='{name}']")
        return {each.get("value") for each in kind.iter("{*}enumeration")}

    named = listed("Flight", "FlightField") | listed("Flight", "PSFlightField")
    assert {name for name in flights.GIVEN if "TrafficVolumeProfile" not in name} <= named
    assert listed("Flow", "RegulationField") >= set(regulations.FIELDS)
