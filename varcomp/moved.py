"""Where modules have gone that the pickles of earlier releases name.

A pickle finds each class by its module's name, so the old names must still import.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "varcomp.classical.layouts": "varcomp.classical.squares",
    "varcomp.estimation.design": "varcomp.model.design",
    "varcomp.estimation.structure": "varcomp.model.variances.structure",
    "varcomp.fitting.sections": "varcomp.sections",
    "varcomp.model.evaluation": "varcomp.model.evaluator",
    "varcomp.model.expression": "varcomp.formula.expression",
    "varcomp.model.grouping": "varcomp.model.variances.grouping",
    "varcomp.model.hypothesis": "varcomp.model.variances.hypothesis",
}


class _Forwarder:
    """Imports an old name as a module with the contents of the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        contents = vars(import_module(MOVED[module.__name__]))
        vars(module).update({name: each for name, each in contents.items() if name[:2] != "__"})


def forward_old_names() -> None:
    """Let the names in `MOVED` be imported."""
    sys.meta_path.append(_Forwarder())
