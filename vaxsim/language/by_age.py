"""Converts a model file's tables to its own age bands.

A population or a contact matrix often comes with finer bands, or other labels, than the model's
groups. This module chooses the stratification and the population weights, and `system.regroup` does
the arithmetic.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from vaxsim.files.document import Document
from vaxsim.files.tables.by_group.group_table import TableContents
from vaxsim.language.stratifications import Stratifications
from vaxsim.system.regroup import AgeBands, Regrouper, sum_tables, table_total
from vaxsim.system.splitting import SplittingRegrouper

# A table with under 1/100 of the people of the largest, such as the initial cases, is not taken
# for a population.
_MAX_POPULATION_RATIO = 100
Contents = TableContents | Literal["rates"]  # "rates" are "other" values that a key declares so


@dataclass(frozen=True)
class AgeConverter:
    """Converts values by age to the groups of one model."""

    strata: Stratifications
    # At most one: for the first stratification by age, or the only stratification.
    regroupers: dict[str, Regrouper]

    @classmethod
    def of(
        cls,
        strata: Stratifications,
        populations: list[Any],
        initial_values: list[Any],
        document: Document,
        split: str | None,
    ) -> AgeConverter:
        """Create the converter, with the model's population tables as its weights.

        `populations` are the parameters that count people, and `initial_values` those of the
        compartments. The weights are the first such parameter, or else the sum of the initial
        values. `split` is a stratification whose groups may be finer than a table's.
        """
        largest = max(map(table_total, [*populations, *initial_values]))
        tables = [
            table
            for table in (sum_tables(initial_values), *reversed(populations))
            if table_total(table) >= largest / _MAX_POPULATION_RATIO
        ]
        regroupers: dict[str, Regrouper] = {}
        for name, labels in strata.labels.items():
            is_usual = len(strata.labels) == 1 or (AgeBands.of(labels) and not regroupers)
            if name == split or (is_usual and not split):
                regrouper = Regrouper(labels, None, document.notes, document.warnings)
                if split:
                    grid = strata.first_ages[name]
                    regrouper = SplittingRegrouper(
                        labels, None, document.notes, document.warnings, grid
                    )
                for value in tables:
                    regrouper.set_population(value)
                regroupers[name] = regrouper
        return cls(strata, regroupers)

    def is_finer(self, value: Any) -> bool:
        """Return whether the value has more entries than the model has age groups."""
        sizes = [len(regrouper.labels) for regrouper in self.regroupers.values()]
        return isinstance(value, list | dict) and any(len(value) > size for size in sizes)

    def convert(
        self, value: Any, name: str, content: Contents, stratification: str | None = None
    ) -> Any:
        """Return the value of the parameter or compartment `name` in the model's age groups.

        Counts of people are summed, contact matrices are averaged with population weights, as are
        rates, and anything else is only relabelled. `stratification` is the one that a contact
        matrix belongs to.
        """
        for age_stratification, regrouper in self.regroupers.items():
            if content == "contacts":
                is_by_age = stratification == age_stratification
                return regrouper.contacts(value, (name,)) if is_by_age else value
            # The outer level may be another stratification, with the ages nested inside.
            if len(self.strata.labels) > 1 and not self._is_keyed_by(value, age_stratification):
                if not isinstance(value, dict):
                    return value
                return {label: self.convert(part, name, content) for label, part in value.items()}
            regroup = {"people": regrouper.summed, "rates": regrouper.averaged}.get(
                content, regrouper.relabelled
            )
            regrouped = regroup(value, (name,))
            if (
                isinstance(regrouped, list)
                and regrouped is not value
                and len(regrouped) == len(regrouper.labels)
            ):
                return dict(zip(regrouper.labels, regrouped, strict=True))
            return regrouped
        return value

    def _is_keyed_by(self, value: Any, stratification: str) -> bool:
        """Return whether the value is a mapping that uses no label of another stratification."""
        others = (labels for name, labels in self.strata.labels.items() if name != stratification)
        return isinstance(value, dict) and all(value.keys().isdisjoint(each) for each in others)
