"""What members drew and fed in, and how much of it stayed in the neighbourhood."""

from pydantic import BaseModel, Field, computed_field


class Energy(BaseModel):
    import_kwh: float
    export_kwh: float
    taken_kwh: float = Field(description="Of the import: from other members, or the battery.")
    given_kwh: float = Field(description="Of the export: to them.")

    @computed_field(description="The share of the import that was taken locally, from 0 to 1.")  # type: ignore[prop-decorator]
    @property
    def local_share(self) -> float | None:
        return round(self.taken_kwh / self.import_kwh, 4) if self.import_kwh else None

    @property
    def from_grid_kwh(self) -> float:
        return self.import_kwh - self.taken_kwh

    @property
    def to_grid_kwh(self) -> float:
        return self.export_kwh - self.given_kwh


def energy_of(*kwh: float | None) -> Energy | None:
    """From the four amounts in their order, if they are known."""
    known = {
        name: round(value, 3)
        for name, value in zip(Energy.model_fields, kwh, strict=True)
        if value is not None
    }
    return Energy(**known) if known else None
