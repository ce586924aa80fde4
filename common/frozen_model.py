"""The base class of the pydantic models that hold plans, results and stored records."""

from pydantic import BaseModel, ConfigDict


class FrozenModel(BaseModel):
    """Immutable. It refuses unknown fields, infinities and NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
