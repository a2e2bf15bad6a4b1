"""What the bootstrap and the jackknife share: a fit's estimates with other errors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import pandas as pd

from varcomp.fitting.result import Result
from varcomp.sections import Summary
from varcomp.text import JSON_FORMAT, strict_json


@dataclass(frozen=True, eq=False, repr=False)
class Resampled(ABC):
    """Standard errors and intervals from refits."""

    _result: Result

    @property
    @abstractmethod
    def bse(self) -> pd.Series:
        """The standard errors."""

    @abstractmethod
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits."""

    @abstractmethod
    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the result as text."""

    def to_json(self, alpha: float = 0.05) -> str:
        """Return strict JSON, as the command's ``--json`` prints it."""
        parameters = self._estimates(alpha).to_dict("index")
        content = {"format": JSON_FORMAT, "alpha": alpha, "parameters": parameters}
        return strict_json(content | self._details())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """Return the keys of the JSON that are this method's own."""

    def _estimates(self, alpha: float) -> pd.DataFrame:
        table = pd.DataFrame({"estimate": self._result.params, "se": self.bse})
        return table.join(self.conf_int(alpha))
