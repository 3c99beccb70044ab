"""Finding a column: by the name or number that the user gave, or by its usual names."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from simulator.errors import InputError, unknown

_UNITS = re.compile(r"\s*[(\[].*[)\]]\s*$")
_PIECE_OF_RECORD = re.compile(r"""["']: ?\S""")


def plain(name: str) -> str:
    """A column's name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


class Role:
    """What a column is for. `key` is the option that names it.

    Each of `patterns` matches usual names in their `plain` spelling. Earlier patterns win.
    """

    def __init__(self, key: str, meaning: str, *patterns: str) -> None:
        self.key = key
        self.meaning = meaning
        self._patterns = [re.compile(pattern) for pattern in patterns]

    def fits(self, name: str) -> bool:
        return bool(self.candidates([name]))

    def candidates(self, names: Sequence[str]) -> list[int]:
        """The positions of the names that fit best."""
        spellings = [plain(_UNITS.sub("", name) or name) for name in names]
        for pattern in self._patterns:
            if found := [n for n, name in enumerate(spellings) if pattern.fullmatch(name)]:
                return found
        return []

    def usual(self, names: Sequence[str]) -> int | None:
        """The one column with a usual name, if there is any."""
        found = self.candidates(names)
        if len(found) > 1:
            raise InputError(
                f"columns {listed(names[n] for n in found)} could each hold the {self.meaning}; "
                f"choose one with `{self.key}`"
            )
        return found[0] if found else None


@dataclass(frozen=True)
class Vocabulary:
    """The names that mark a row as the header.

    `asked` are the names that the user gave. With `headed`, a table has a header even if
    its names are numbers.
    """

    roles: Sequence[Role]
    asked: Sequence[object] = ()
    headed: bool = False

    def was_asked(self, cell: str) -> bool:
        names = (name for name in self.asked if isinstance(name, str) and not name.isdecimal())
        return any(_same(name, cell) for name in names)

    def score(self, cells: Iterable[str]) -> int:
        """How many different known names are among `cells`."""
        return sum(
            self.was_asked(cell) or any(role.fits(cell) for role in self.roles)
            for cell in set(cells)
            if cell and len(cell) < 200 and not _PIECE_OF_RECORD.search(cell)
        )


def is_none(choice: str | int | None) -> bool:
    """Whether the user said that there is no such column."""
    return choice in (0, "0")


def named(key: str, choice: str | int, names: Sequence[str]) -> int:
    """The position of the column that option `key` gives by name, or by number from 1."""
    if isinstance(choice, str):
        found = [n for n, name in enumerate(names) if name == choice]
        found = found or [n for n, name in enumerate(names) if _same(choice, name)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(n + 1) for n in found)
            raise InputError(f"several columns are called {choice!r}; give `{key}` as {numbers}")
        if not choice.isdecimal():
            if any(names):
                raise InputError(f"`{key}`: {unknown('column', choice, filter(None, names))}")
            raise InputError(
                f"`{key}` names column {choice!r}, but no line of names was found; give the "
                "column's number from 1, or the line with `header`"
            )
    if not 1 <= int(choice) <= len(names):
        raise InputError(
            f"`{key}` is column {choice}, but the columns are numbered 1 to {len(names)}; "
            "if they were split wrongly, set `separator`"
        )
    return int(choice) - 1


def sheet_named(choice: str | int, names: Sequence[str], kind: str) -> str:
    """The sheet, layer or key that option `sheet` gives by name, or by number from 1."""
    by_name = [name for name in names if name == choice]
    by_name += [name for name in names if plain(name) == plain(str(choice))]
    by_number = [name for n, name in enumerate(names, 1) if str(n) == str(choice)]
    if found := by_number + by_name if isinstance(choice, int) else by_name + by_number:
        return found[0]
    raise InputError(f"`sheet` is {choice!r}, but the {kind} are {listed(names)}")


def listed(values: Iterable[object], most: int = 15) -> str:
    """Values for a message: quoted, shortened, and not too many."""
    texts = [shown(value) for value in values]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def shown(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _same(asked: str, name: str) -> bool:
    return asked == name or plain(asked) == plain(name) != ""
