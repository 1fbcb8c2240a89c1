"""Where the titles end, the names stand and the data begins."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from mg_env.data.names import is_not_power, roles_in, units_in
from mg_env.data.text.cells import is_missing, plain
from mg_env.data.text.numerals import NUMBER
from mg_env.data.text.stamps import match_stamp, split_interval

HEAD_ROWS = 400


@dataclass(frozen=True)
class Header:
    title: list[list[str]]
    rows: list[list[str]]
    """The names, then any row of units. A file of bare numbers has neither."""
    data_start: int
    width: int

    def headings(self, index: int) -> tuple[str, ...]:
        return tuple(row[index] for row in self.rows if index < len(row) and row[index])

    @property
    def names(self) -> list[str]:
        return [" ".join(self.headings(index)) for index in range(self.width)]


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or match_stamp(cell) or split_interval(cell))


def tidied(head: Iterable[list[str]]) -> list[list[str]]:
    """Rows with plain characters and no spare spaces."""
    return [[" ".join(plain(cell).split()) for cell in row] for row in head]


def find_header(head: list[list[str]]) -> Header | None:
    """The header among a file's first rows, `tidied`, or None if they hold no numbers."""
    layouts = [tuple(at for at, cell in enumerate(row) if is_value(cell)) for row in head]
    if not (with_values := [layout for layout in layouts if layout]):
        return None
    # Titles hold numbers too, so the later rows show what a row of data looks like.
    usual = Counter(with_values[len(with_values) // 2 :]).most_common(1)[0][0]
    first = layouts.index(usual)

    def names_on(index: int) -> int:
        row = head[index]
        if usual[0] in layouts[index]:
            return 0
        cells = [row[at] for at in usual if at < len(row) and not is_missing(row[at])]
        return sum(any(map(str.isalpha, cell)) and not is_value(cell) for cell in cells)

    def has_role(index: int) -> bool:
        return any(map(roles_in, head[index]))

    def has_unit(index: int) -> bool:
        return any(units_in(cell) or is_not_power(cell) for cell in head[index])

    named = [at for at in range(first) if names_on(at) >= len(usual) / 2 or (names_on(at) and has_unit(at))]
    if not named:
        start = next(at for at, layout in enumerate(layouts) if usual[0] in layout)
        while start and head[start - 1] and all(map(is_missing, head[start - 1])) and any(head[start - 1]):
            start -= 1
        return Header(title_cells(head[:start]), [], start, len(head[first]))
    # A comment may stand between the names and the data.
    last = ([at for at in named if not head[at][0].startswith("#")] or named)[-1]
    if not has_role(last) and has_role(named[-1]):
        last = named[-1]
    chosen = [last]
    if not has_role(last):
        above = [at for at in named if last - 3 <= at < last and names_on(at) >= names_on(last)]
        if with_role := [at for at in above if has_role(at)]:
            chosen = list(range(with_role[-1], last + 1))
        elif last - 1 in above and has_unit(last):
            chosen = [last - 1, last]
    rows = [head[at] for at in chosen]
    names = list(filter(None, head[last]))
    if len(set(names)) < len(names) and last and sum(bool(roles_in(cell)) for cell in head[last - 1]) > 1:
        # Names that repeat are told apart by the groups above them, whose cells may be merged.
        groups = head[last - 1] + [""] * (len(head[last]) - len(head[last - 1]))
        for at in range(1, len(groups)):
            groups[at] = groups[at] or groups[at - 1]
        chosen, rows = [last - 1, last], [groups, head[last]]
    return Header(title_cells(head[: chosen[0]]), rows, last + 1, max(map(len, rows)))


def title_cells(rows: list[list[str]]) -> list[list[str]]:
    return [list(filter(None, row)) for row in rows if any(row)]
