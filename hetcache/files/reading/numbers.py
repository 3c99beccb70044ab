"""Numbers as people write them: decimal commas, grouped thousands, typographic signs."""

import re

import polars as pl

from hetcache.files.reading.columns import shown
from simulator.errors import InputError
from simulator.units import BYTES_PER

NO_VALUE = r"(?i)^(-*|#?n/?a|nan|null|none)$"  # how a cell says that it has nothing
SPREADSHEET_ERROR = (
    r"^#((NAME|NOM|NOMBRE)\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL|WERT|BEZUG)!|N/A|NV|#+)$"
)

_OTHER = {".": ",", ",": "."}
_BYTES_PER = {unit.lower(): size for unit, size in BYTES_PER.items()}
_UNIT_IN_CELL = r"(?i)(\d)\s*((?:[kmgtp]i?)?b)(?:ytes?)?$"
_UNIT_IN_NAME = re.compile(
    r"(?:^|[\W_]|(?<=[a-z])(?=[A-Z]))(?i:([kmgtp])(?:(i)|ilo|ega|iga|era|eta)?b(?:ytes?)?)\W*$"
)


class Numbers:
    """Reads the numbers of one table, whose decimal mark must be the same throughout.

    Parameters
    ----------
    decimal : str, optional
        The mark that the user gave. Otherwise the first value that proves a mark settles it.
    unit : str
        What messages call a row.
    fractions : str
        The marks that are decimal in values like 1.234 and 1,234 when nothing proves it.
    whole : bool
        The numbers count something, so that 1,234 is a thousand and more.
    """

    def __init__(
        self, decimal: str | None, unit: str, *, fractions: str = "", whole: bool = False
    ) -> None:
        self.decimal = decimal
        self._given = decimal is not None
        self._unit = unit
        self._fractions = fractions
        self._whole = whole
        self._proof = ""

    def read(self, texts: pl.Series, lines: pl.Series) -> pl.Series:
        """`texts` as finite floats, with null for any that is not a number."""
        texts = texts.cast(pl.String) if texts.dtype.is_temporal() else texts
        if texts.dtype != pl.String or not texts.str.contains("[^0-9]").any():
            return _finite(texts)
        if self.decimal == "." and not texts.str.contains(",", literal=True).any():
            numbers = _finite(texts)
            if numbers.null_count() == (texts == "").sum():  # as a machine writes them
                return numbers
        self.settle(texts, lines)
        texts = _tidy(texts)
        point = self.decimal or "."
        other = _OTHER[point]
        grouped = rf"^[-+]?[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}}(\{point}\d*)?$"
        valid = texts.str.contains(grouped) | ~texts.str.contains(other, literal=True)
        bare = texts.str.replace_all(other, "", literal=True)
        numbers = _finite(bare.str.replace(point, ".", literal=True).str.strip_suffix("%"))
        percent = texts.str.ends_with("%")
        return pl.select(
            pl.when(valid & percent).then(numbers / 100).when(valid).then(numbers)
        ).to_series()

    def read_bytes(self, texts: pl.Series, lines: pl.Series, unit: str) -> pl.Series:
        """`texts` in bytes. They are in `unit`, unless a cell states its own, as 1.5 GB does."""
        if texts.dtype != pl.String or not texts.str.contains("[bB]").any():
            return self.read(texts, lines) * _BYTES_PER[unit.lower()]
        units = texts.str.extract(_UNIT_IN_CELL, 2).fill_null(unit).str.to_lowercase()
        numbers = self.read(texts.str.replace(_UNIT_IN_CELL, "${1}"), lines)
        return numbers * units.replace_strict(_BYTES_PER, return_dtype=pl.Float64)

    def notes(self) -> list[str]:
        return ["Decimal mark: comma. A point groups thousands."] if self.decimal == "," else []

    def settle(self, texts: pl.Series, lines: pl.Series) -> None:
        """Learn the decimal mark from `texts`, or check them against the one learnt."""
        if self._given:
            return
        texts = _tidy(texts)

        def example(mask: pl.Series) -> str:
            row = mask.arg_true()[0]
            return f"{self._unit} {lines[row]:,} has {shown(texts[row])}"

        unsure = texts.str.contains(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
        for point, other in _OTHER.items():
            fraction = rf"^[-+]?(\d*|\d{{1,3}}(\{other}\d{{2,3}})+)\{point}\d+([eE][-+]?\d+)?%?$"
            groups = rf"^[-+]?[1-9]\d{{0,2}}(\{other}\d{{2,3}})+\{other}\d{{3}}$"
            proof = texts.str.contains(f"{fraction}|{groups}") & ~unsure
            if proof.any() and self.decimal == other:
                raise InputError(
                    f"{self._proof} but {example(proof)}, so the decimal mark is not clear; "
                    'make them agree, or set decimal = "." or decimal = ","'
                )
            if proof.any() and self.decimal is None:
                self.decimal, self._proof = point, example(proof)
        if self.decimal is not None or not unsure.any():
            return
        marks = texts.filter(unsure).str.extract("[.,]", 0).unique().to_list()
        # Where thousands are grouped, no number has four digits in a row, and few lack small ones.
        may_group = self._whole and not texts.str.contains(r"\d{4}").any()
        grouped = may_group and (marks == [","] or texts.str.contains(r"^[1-9]\d{1,2}$").any())
        if len(marks) == 1 and marks[0] in self._fractions and not may_group:
            self.decimal = marks[0]
        elif len(marks) == 1 and grouped and marks[0] not in self._fractions:
            self.decimal = _OTHER[marks[0]]
        else:
            raise InputError(
                f"{example(unsure)}, in which {marks[0]!r} could be the decimal mark or group "
                'thousands; say which is the decimal mark, with decimal = "." or decimal = ","'
            )
        self._proof = example(unsure)


def as_id(texts: pl.Expr) -> pl.Expr:
    """Ids without what saving them as numbers has added, as in 7.0."""
    return texts.str.replace(r"^(\d+)[.,]0+$", "${1}")


def unit_of_bytes(name: str) -> str:
    """The unit that a column's name states, as size_mb and Size (KiB) do, or else "B"."""
    found = _UNIT_IN_NAME.search(name)
    return f"{found[1].upper()}{'i' if found[2] else ''}B" if found else "B"


def _tidy(texts: pl.Series) -> pl.Series:
    """Plain digits and signs, without the spaces and apostrophes that group thousands."""
    if not texts.str.contains("[^-+.,0-9]").any():
        return texts
    texts = texts.str.normalize("NFKC").str.replace("^[−–] ?", "-")
    spaced = texts.str.contains(r"^[-+]?\d{1,3}([ '’_]\d{3})+([.,]\d*)?$")
    return texts.str.replace_all("[ '’_]", "").zip_with(spaced, texts)


def _finite(texts: pl.Series) -> pl.Series:
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.is_finite().all():
        return numbers
    return pl.select(pl.when(numbers.is_finite()).then(numbers)).to_series()
