"""The market models that a community can choose from. docs/market.md and docs/sharing.md describe them."""

from enum import StrEnum
from typing import Literal


class Model(StrEnum):
    COMPETITIVE = "competitive"
    BENEVOLENT = "benevolent"
    CENTRALIZED = "centralized"
    COOPERATIVE = "cooperative"
    SHARING = "sharing"


# The models that use the paper's grid price, which rises with the feeder's load.
PAPER_TARIFF_MODELS = tuple(model for model in Model if model is not Model.SHARING)

# "separate" means that each member has its own grid connection. "single" means that all the members and the
# battery share one grid connection.
Connection = Literal["separate", "single"]
# The allocation key: the rule that divides locally shared energy among the members.
Key = Literal["proportional", "equal", "fixed", "none"]

# The fraction of the community's total gain that the operator keeps; the homes get the rest. An even split
# was chosen by judgement.
DEFAULT_OPERATOR_SHARE = 0.5
