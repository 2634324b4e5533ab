"""Tables in which a column says what each row measured. Each measurement gets its own columns."""

import re
from dataclasses import replace

import pandas as pd

from lightning_battery.readers.column_map import ColumnMap
from lightning_battery.readers.fact_headings import names_a_fact
from lightning_battery.readers.spreadsheets.checks import names_a_rate, names_a_test
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.spreadsheets.headers import heading_label
from lightning_battery.readers.spreadsheets.roles import UNIT_HEADING
from lightning_battery.readers.spreadsheets.stacks import Stack
from lightning_battery.readers.vocabulary import AGES, CAPACITIES, Label, Quantity, parse_label

MOST_MEASUREMENTS = 50

_VALUE = "(?i)values?|wert|reading|result"
_WHAT = "(?i)variable|quantity|parameter|metric|measurement|signal|property"


def spread(columns: list[Column], by: Column, own: ColumnMap | None) -> list[Column]:
    """With each column of readings split into one for each text of `by`."""
    result = [replace(by, label=Label(Quantity.MEASUREMENT))]
    units = [x for x in columns if re.fullmatch(UNIT_HEADING, x.heading)]
    for column in (x for x in columns if x not in (by, *units)):
        is_index = parse_label(column.heading).quantity is Quantity.UNWANTED
        is_kept = (
            is_index or column.label.quantity in (*AGES, Quantity.CELL) or not len(column.known)
        )
        is_kept |= column.label.quantity in CAPACITIES and _is_alike_across(column, by)
        if is_kept or names_a_fact(column.heading):
            result.append(column)
            continue
        for text in filter(None, by.texts.unique()):
            heading = text if re.fullmatch(_VALUE, column.heading) else f"{text} {column.heading}"
            if units and re.fullmatch(_VALUE, column.heading):
                heading += "".join(
                    f" ({x})" for x in units[0].texts[by.texts == text].iloc[:1] if x
                )
            fields = column.fields.where(by.texts == text)
            result.append(
                replace(
                    column, heading=heading, label=heading_label(heading, 0, own), fields=fields
                )
            )
    return result


def _is_alike_across(column: Column, by: Column) -> bool:
    """Whether every measurement's rows repeat the same readings."""
    return len({tuple(x) for _, x in column.texts.groupby(by.texts)}) == 1


def spread_values(columns: list[Column], own: ColumnMap | None) -> list[Column]:
    """The same, by the column that a map names or that stands beside one of plain `value`s."""
    has_values = not own and any(re.fullmatch(_VALUE, x.heading) for x in columns)
    for column in columns:
        is_by = has_values and re.fullmatch(_WHAT, column.heading)
        if is_by or column.label.quantity is Quantity.MEASUREMENT:
            return (
                spread(columns, column, own)
                if column.texts.nunique() <= MOST_MEASUREMENTS
                else columns
            )
    return columns


def column_of_tests(stack: Stack) -> tuple[Column | None, bool]:
    """The one that may tell a named cell's tests apart, and whether it surely does."""
    health = next((x for x in stack.block if x.label.quantity in CAPACITIES), None)
    if health is None:
        return None, False
    if (column := _apart_within_a_check_up(stack, health)) is not None:
        return column, True
    others = [x for x in stack.naming if x.label.quantity is not Quantity.CELL]
    if len(others) != 1 or len(stack.naming) == 1:
        return None, False
    (column,), texts = others, set(others[0].texts) - {""}
    if names_a_fact(column.heading) or len(texts) > MOST_MEASUREMENTS:
        return None, False
    is_rate = re.search("(?i)rate", column.heading) or all(map(names_a_rate, texts))
    if re.search("(?i)rpt|check|diag", column.heading) or (
        not is_rate and all(map(names_a_test, texts))
    ):
        return column, True
    return (column if is_rate and stack.is_sparse else None), False


def _apart_within_a_check_up(stack: Stack, health: Column) -> Column | None:
    """As the state of charge of a pulse: rows at one age differ in it, and repeat one capacity."""
    is_spread = any(x.label.quantity is Quantity.MEASUREMENT for x in stack.block)
    if is_spread or not (stack.is_sparse and stack.cells):
        return None
    rows = next(iter(stack.cells.values()))
    ages = pd.Series(stack.ages[rows])
    capacities = pd.Series(health.numbers[rows]).groupby(ages).nunique()
    if ages.duplicated(keep=False).mean() < 0.9 or capacities.max() > 1:
        return None
    count = ages.value_counts().max()
    others = (x for x in stack.block if x.label.quantity not in (*AGES, *CAPACITIES))
    return next((x for x in others if x.texts.iloc[rows].nunique() == count), None)
