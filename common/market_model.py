"""The ways a battery can be run. docs/market.md sets them side by side."""

from enum import StrEnum


class Model(StrEnum):
    COMPETITIVE = "competitive"
    BENEVOLENT = "benevolent"
    CENTRALIZED = "centralized"
    COOPERATIVE = "cooperative"


DEFAULT_OPERATOR_SHARE = 0.5
