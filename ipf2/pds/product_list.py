"""The file `<order id>.LIST`, which tells a scheduler what a job has made."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ipf2.storage.files import remove


def list_path(order: Path) -> Path:
    """In the working directory; beside the order if that cannot be written."""
    folder = Path.cwd() if os.access(Path.cwd(), os.W_OK) else order.absolute().parent
    identifier = re.sub(r"\Ajoborder\.(?=.)", "", order.stem, flags=re.IGNORECASE)
    return folder / f"{identifier}.LIST"


def withdraw_list(order: Path) -> None:
    """Remove that of an earlier run, which would pass for this run's if it failed."""
    with suppress(OSError):  # writing the new one will fail too, and say why
        remove(list_path(order))
