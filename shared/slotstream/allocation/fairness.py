"""Settings that trade total delay for fairness."""

from pydantic import BaseModel, ConfigDict, Field


class Fairness(BaseModel):
    """Only `cg` heeds the last two. Its cost and bound then include the operators' weights."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    delay_exponent: float = Field(
        1.0, ge=1, le=3, description="Minutes of delay are raised to this power in the cost"
    )
    max_extra_delay_min: int | None = Field(
        None,
        ge=0,
        le=100_000,
        description="No flight waits this much longer than under first planned, first served",
    )
    operator_balance: float = Field(
        0.0, ge=0, le=4, description="How strongly delay per flight is evened out among operators"
    )
