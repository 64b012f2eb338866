"""Settings of the CASA baseline."""

from pydantic import BaseModel, ConfigDict, Field


class CasaSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    window_s: int = Field(
        600,
        ge=0,
        le=3600,
        description=(
            "CASA gives no delay for a slot within half of this of the entry, "
            "unless the regulation has its own window"
        ),
    )
