"""Choose where each file of a job goes, so that it replaces nothing that must stay."""

from collections.abc import Iterable
from itertools import chain, count
from pathlib import Path

import numpy as np

from ipf2.formats.headers.lines import header_text
from ipf2.pipeline.job import Destination
from ipf2.products.headers import Product, in_format
from ipf2.products.overlap import are_among, l1b_names, marks_of
from ipf2.products.writing import files_of, header_at, is_anothers, marks_at
from ipf2.storage.atomic import refuse_inputs
from ipf2.storage.files import is_input
from ipf2.storage.finding import BREAKPOINT_PREFIX


class Namer:
    """Gives no name twice, and never that of an input, of another program's product, or of one made from other L1b.

    Nor does a product that `is_selected` get the name of one that has records which it lacks.
    """

    def __init__(self, taken: Iterable[Path], is_selected: bool) -> None:
        self._is_selected = is_selected
        self._taken = {path.parent.resolve() / path.name for path in taken}

    def for_product(self, product: Product, destination: Destination) -> tuple[Product, Path]:
        """The product under its final name, and its path without an ending."""
        if destination.stem:
            asked = destination.folder / destination.stem
            refuse_inputs(_resolved(asked, product))  # in place of giving it another name
            if self._claim(asked, product, is_asked_for=True):
                return product, asked
        versions = (in_format(product, product.form, version=number) for number in count(1))
        named = next(each for each in versions if self._claim(destination.folder / each.header.name, each))
        return named, destination.folder / named.header.name

    def for_breakpoint(self, input_name: str, destination: Destination) -> Path:
        """The name that the order asks for, else one made from the input's."""
        standard = BREAKPOINT_PREFIX + header_text(Path(input_name).stem, 200)
        names = chain(filter(None, [destination.stem, standard]), (f"{standard}_{number}" for number in count(2)))
        paths = (destination.folder.resolve() / f"{name}.nc" for name in names)
        target = next(filter(self._is_free, paths))
        self._taken.add(target)
        return target

    def _claim(self, stem: Path, product: Product, is_asked_for: bool = False) -> bool:
        data_file = _resolved(stem, product)[0]
        if not self._is_free(data_file):
            return False
        existing = header_at(data_file)
        has_other_inputs = existing is not None and not l1b_names(existing) <= l1b_names(product.header)
        if is_anothers(existing, product.header) or (has_other_inputs and not is_asked_for):
            return False
        if existing is not None and self._is_selected:
            marks = np.concatenate([marks_of(piece) for piece in product.pieces])
            if not are_among(marks_at(data_file), marks):
                return False
        self._taken.add(data_file)
        return True

    def _is_free(self, path: Path) -> bool:
        return path not in self._taken and not is_input(path)


def _resolved(stem: Path, product: Product) -> list[Path]:
    return files_of(stem.parent.resolve() / stem.name, product.form)
