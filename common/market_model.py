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

# Whether each member has its own grid connection, or all of them and the battery are behind one.
Connection = Literal["separate", "single"]
# The allocation key: the rule that divides locally shared energy among the members.
Key = Literal["proportional", "equal", "fixed", "none"]

# The operator's part of the gain that it shares with the homes. An even split was chosen by judgement.
DEFAULT_OPERATOR_SHARE = 0.5
