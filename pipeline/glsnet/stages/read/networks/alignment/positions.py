"""Where in a file each region of the atlas is."""

from dataclasses import dataclass, replace

import numpy as np

from .....runtime.messages import InputError, Note

ABSENT = -1


@dataclass(frozen=True)
class Alignment:
    """For each region of the atlas, its position in the file, or ABSENT.

    The reading holds only if the `empty` positions have no signal. `unless` is the error otherwise.
    """

    positions: np.ndarray
    notes: tuple[Note, ...] = ()
    empty: tuple[int, ...] = ()
    unless: str = ""

    def among(self, places: np.ndarray) -> "Alignment":
        """The same for a file whose k-th region stands at `places[k]`."""
        empty = tuple(places[list(self.empty)].tolist())
        return replace(self, positions=places[self.positions], empty=empty)

    def require_empty(self, values: np.ndarray, where: object) -> None:
        if self.empty and np.nan_to_num(values[:, self.empty]).any():
            raise InputError(f"{where} {self.unless}")

    def of_columns(self, values: np.ndarray) -> np.ndarray:
        taken = values[:, self.positions].astype(float, copy=False)
        taken[:, self.positions == ABSENT] = np.nan
        return taken

    def of_matrix(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        if not np.array_equal(self.positions, np.arange(len(values))):
            absent, taken = self.positions == ABSENT, values[self.positions][:, self.positions]
            values = np.where(absent | absent[:, None], fill, taken)
        return np.ascontiguousarray(values, dtype=float)
