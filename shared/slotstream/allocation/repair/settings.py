"""Settings of the heuristic repair."""

from pydantic import BaseModel, ConfigDict, Field


class RepairSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    overload_cost_min: float = Field(
        7.0, ge=0, le=10_000, description="Delay that repair accepts for one overload fewer"
    )
    final_pass: bool = Field(True, description="Repair ends by removing every needless delay")
