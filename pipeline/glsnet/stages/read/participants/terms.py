"""A study's terms, read against the columns that its tables have."""

from glsnet_core.analysis import Product, parse_product

from ....formats.tables import Table
from ....runtime.messages import InputError
from ....study.files import Study


def parse_terms(study: Study, tables: list[Table]) -> dict[str, Product]:
    def is_column(name: str) -> bool:
        return any(table.position(name) is not None for table in tables)

    settings = study.settings.participants
    try:
        return {t: parse_product(t, is_column) for t in settings.covariates + settings.confounds}
    except ValueError as error:
        raise InputError(f"{study.path}: {error}") from None
