"""The codes of `fit_status`."""

from enum import IntEnum


class Status(IntEnum):
    """Why a cell has a rate, or has none. The first reason that holds is given."""

    NO_HEIGHTS = 0
    FITTED = 1
    TOO_FEW_HEIGHTS = 2
    TOO_SHORT_A_TIME = 3
    TOO_FEW_PASSES = 4
    TOO_ROUGH = 5
    TOO_UNCERTAIN = 6
    IMPOSSIBLE_RATE = 7
