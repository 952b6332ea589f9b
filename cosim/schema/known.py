"""Keys for the user's own signals that are known ahead, such as occupancy."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator

from cosim.schema.series import SeriesFile, profile

# What plants measure, take or forecast under names of their own
_RESERVED = r"time|constant|cop|capacity|(command|heat|power|comfort|temp_air|grid)(_\w+)?"


class KnownFile(SeriesFile):
    """In whatever unit the file has."""

    wanted, low, high = "", -1e12, 1e12


def _named(signals: dict[str, Any]) -> dict[str, Any]:
    for name in signals:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or re.fullmatch(_RESERVED, name):
            raise ValueError(
                f"cannot have a signal named {name!r}. Choose a name of letters, digits and _ "
                "that is none of ours, such as occupancy, gains_oven or temp_cellar"
            )
    return signals


Known = Annotated[dict[str, Annotated[Any, profile(KnownFile)]], AfterValidator(_named)]
