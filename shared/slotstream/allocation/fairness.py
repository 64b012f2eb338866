"""Settings that trade total delay for fairness."""

from pydantic import BaseModel, ConfigDict, Field


class Fairness(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    delay_exponent: float = Field(
        1.0, ge=1, le=3, description="Minutes of delay are raised to this power in the cost"
    )
