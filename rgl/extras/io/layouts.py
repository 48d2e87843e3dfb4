"""Is a table of three or four columns a dense matrix, or a list of triplets?

The answer is a pair of costs, as in `evidence.py`: that of each of the two readings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .cells import is_integer
from .evidence import FAR_FETCHED, LESS_LIKELY, LIKELY, UNLIKELY
from .table import SAMPLE, Table
from .triplets import Triplets
from .variable import Role


@dataclass(frozen=True)
class Looks:
    """Of a table that could be those `entries`, to a caller with that `role`."""

    table: Table
    entries: Triplets
    role: Role

    def has_indices(self) -> bool:
        return all(is_integer(cell) for row in self.table.rows for cell in row[:2])

    def has_values_apart(self) -> bool:
        """The first two columns are spelt as integers, and the last is not."""
        return self.has_indices() and not all(is_integer(row[-1]) for row in self.table.rows)

    def is_labelled(self) -> bool:
        """As pandas writes any table."""
        return self.table.has_header and self.table.has_index

    def repeats_a_place(self) -> bool:
        return self.entries.repeats

    def leaves_gaps(self) -> bool:
        """As triplets it has empty rows or columns, and the caller would mind."""
        return self.entries.used < 1 and bool(self.role.square or self.role.layout)

    def is_sound(self) -> bool:
        return not (self.repeats_a_place() or self.leaves_gaps())

    def is_sound_and_meant_square(self) -> bool:
        return self.role.square and self.has_values_apart() and self.is_sound()

    def is_like_any_table(self) -> bool:
        if self.table.sizes or self.has_values_apart():
            return False
        return self.is_labelled() or not self.has_indices()

    def fills_a_square(self) -> bool:
        count, width = self.table.values.shape
        is_full = self.entries.used >= 1 and not self.repeats_a_place()
        return is_full and count > max(*self.entries.least, width)

    def fills_a_square_by_design(self) -> bool:
        is_long = len(self.table.values) > SAMPLE
        is_telling = self.has_values_apart() and self.is_labelled()
        return self.fills_a_square() and (is_long or is_telling)

    def may_be_part_of_a_square(self) -> bool:
        if len(self.table.values) <= 1 or self.is_labelled() or not self.has_indices():
            return False
        return self.has_values_apart() or self.entries.used >= 0.5

    def otherwise(self) -> bool:
        return True


class Rule(NamedTuple):
    holds: Callable[[Looks], bool]
    as_dense: int
    as_triplets: int


# A header names the row and the column. The first rule that holds decides.
WITH_NAMES = (
    Rule(Looks.is_sound, FAR_FETCHED, LIKELY),
    Rule(Looks.otherwise, LESS_LIKELY, LIKELY),
)
# A shape is wanted, which most wrong readings miss anyway. All the rules that hold add up.
WITH_A_SHAPE = (
    Rule(Looks.is_sound_and_meant_square, LESS_LIKELY, LIKELY),
    Rule(Looks.repeats_a_place, LIKELY, UNLIKELY),
    Rule(Looks.leaves_gaps, LIKELY, UNLIKELY),
    Rule(Looks.is_like_any_table, LIKELY, UNLIKELY),
)
# Any table would do, so triplets must fill a square to be taken. The first that holds decides.
WITH_ANY_SHAPE = (
    Rule(Looks.fills_a_square_by_design, UNLIKELY, LIKELY),
    Rule(Looks.fills_a_square, LESS_LIKELY, LIKELY),
    Rule(Looks.may_be_part_of_a_square, LIKELY, LESS_LIKELY),
    Rule(Looks.otherwise, LIKELY, UNLIKELY),
)


def layout_costs(table: Table, entries: Triplets, role: Role) -> tuple[int, int]:
    """Of the table as dense, and as triplets."""
    rules = _deciding_rules(Looks(table, entries, role))
    as_dense = sum(rule.as_dense for rule in rules)
    as_triplets = sum(rule.as_triplets for rule in rules)
    told = table.sizes_in_comment
    if told == table.values.shape or not entries.declared(told):
        return as_dense, as_triplets
    if len(told) > 2:  # it even counts the entries
        return max(as_dense, LESS_LIKELY), LIKELY
    return as_dense, min(as_triplets, LESS_LIKELY)


def _deciding_rules(looks: Looks) -> list[Rule]:
    def holding(rules: tuple[Rule, ...]) -> list[Rule]:
        return [rule for rule in rules if rule.holds(looks)]

    role = looks.role
    if looks.entries.is_named and not looks.entries.are_parts_guessed:
        return holding(WITH_NAMES)[:1]
    if role.square or role.rows or role.layout or looks.table.sizes:
        return holding(WITH_A_SHAPE)
    return holding(WITH_ANY_SHAPE)[:1]
