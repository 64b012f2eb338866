from slotstream_services.store.regulation_changes import RegulationChange
from slotstream_services.store.revisions import REGULATION_JSON
from support.builders import at, regulation

BODY = REGULATION_JSON.dump_json(regulation("R1", "LFMM", "10:00", "11:00", 6)).decode()


def test_a_regulation_has_expired_only_if_it_goes_after_its_period():
    assert RegulationChange(1, "R1", at("11:00"), BODY, None).expired
    assert not RegulationChange(1, "R1", at("10:59"), BODY, None).expired
    assert not RegulationChange(1, "R1", at("11:00"), BODY, BODY).expired
    assert not RegulationChange(1, "R1", None, None, BODY).expired
