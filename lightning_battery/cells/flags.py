"""The columns of `cells.csv` that say yes or no."""

import re
from collections.abc import Mapping

USE_AS_REFERENCE = "use_as_reference"
OFF_TEST = "off_test"  # These two are kept among a cell's labels.

TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def plain_name(name: str) -> str:
    """A name without its case and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def flag(labels: Mapping[str, str], name: str, default: bool) -> bool:
    """What the label of that name says, if there is one."""
    texts = (text for key, text in labels.items() if plain_name(key) == plain_name(name))
    return TRUTH.get(next(texts, "").lower(), default)
