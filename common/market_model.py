"""The ways a battery can be run. docs/market.md sets them side by side."""

from enum import StrEnum
from typing import Literal


class Model(StrEnum):
    COMPETITIVE = "competitive"
    BENEVOLENT = "benevolent"
    CENTRALIZED = "centralized"
    COOPERATIVE = "cooperative"
    SHARING = "sharing"


# Those that rest on the paper's grid price.
PAPER_TARIFF_MODELS = tuple(model for model in Model if model is not Model.SHARING)

Connection = Literal["separate", "single"]
Key = Literal["proportional", "equal", "fixed", "none"]

DEFAULT_OPERATOR_SHARE = 0.5
