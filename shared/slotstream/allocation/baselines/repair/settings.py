"""Settings of the heuristic repair."""

from pydantic import BaseModel, ConfigDict, Field


class RepairSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    overload_cost_min: float = Field(
        7.0, ge=0, le=10_000, description="Delay that repair accepts for one overload fewer"
    )
    queue_weight: float = Field(
        1.0, ge=0, le=100, description="Weight in repair of the queues that a push would shorten"
    )
    final_pass: bool = Field(True, description="Repair ends by removing every needless delay")
