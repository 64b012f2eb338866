"""Everything that decides a run's results, apart from its events."""

from pydantic import BaseModel, ConfigDict, Field

from slotstream.allocation.settings import Settings
from slotstream.network.rules import Rules


class RunSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    allocation: Settings = Settings()
    rules: Rules = Rules()
    reactionary: bool = Field(True, description="Delay knocks on along each aircraft's rotation")
    delays: bool = Field(True, description="A replay plays the scenario's delay events")
    cold: bool = Field(False, description="Every revision is solved from nothing")
    tick_min: int = Field(5, ge=1, le=60, description="Time between a replay's revisions")
    propose_reroutes: bool = Field(
        False, description="Reroutes are proposed to the operator, not imposed"
    )
    retention_h: int | None = Field(
        None, ge=1, description="Flights and regulations are forgotten this long after they end"
    )
