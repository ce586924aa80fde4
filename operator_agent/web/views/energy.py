"""The energy that members imported and exported, and how much of it was exchanged locally."""

from pydantic import BaseModel, Field, computed_field


class Energy(BaseModel):
    import_kwh: float
    export_kwh: float
    taken_kwh: float = Field(
        description="The part of the import that came from other members or the battery."
    )
    given_kwh: float = Field(description="The part of the export that went to other members or the battery.")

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


def energy_from_values(*kwh: float | None) -> Energy | None:
    """Build an Energy from values given in the order of its fields. Return None if they were not recorded."""
    known = {
        name: round(value, 3)
        for name, value in zip(Energy.model_fields, kwh, strict=True)
        if value is not None
    }
    return Energy(**known) if known else None
