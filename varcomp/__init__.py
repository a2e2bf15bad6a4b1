"""One answer from many laboratories' measurements, with an honest uncertainty.

Start with `evaluate`. Names load on first use, so that importing varcomp costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from varcomp.moved import forward_old_names

if TYPE_CHECKING:
    from varcomp import classical as classical
    from varcomp import datasets as datasets
    from varcomp import plots as plots
    from varcomp.analysis.bootstrap import bootstrap as bootstrap
    from varcomp.analysis.compare import compare as compare
    from varcomp.analysis.jackknife import jackknife as jackknife
    from varcomp.analysis.lr_test import lr_test as lr_test
    from varcomp.analysis.maxima import maxima as maxima
    from varcomp.analysis.profile import profile as profile
    from varcomp.analysis.simulate import simulate as simulate
    from varcomp.analysis.suggest import suggest as suggest
    from varcomp.archive.run import evaluate_by as evaluate_by
    from varcomp.classical import anova as anova
    from varcomp.classical import calibrate as calibrate
    from varcomp.classical import consensus as consensus
    from varcomp.classical import propagate as propagate
    from varcomp.classical import replicates as replicates
    from varcomp.curve.storage.loading import load as load
    from varcomp.errors import Note as Note
    from varcomp.errors import VarcompError as VarcompError
    from varcomp.evaluation.error_priors.learning import learn_error_prior as learn_error_prior
    from varcomp.evaluation.error_priors.prior import ErrorPrior as ErrorPrior
    from varcomp.evaluation.evaluate import evaluate as evaluate
    from varcomp.evaluation.result import Evaluation as Evaluation
    from varcomp.fitting.fit import fit as fit
    from varcomp.fitting.result import Result as Result
    from varcomp.io.tables.reading import read_table as read_table
    from varcomp.io.tdlib import read_tdlib as read_tdlib
    from varcomp.io.thermoml.collection import read_thermoml as read_thermoml
    from varcomp.model.equation import Equation as Equation
    from varcomp.model.problem_file import read_problem as read_problem
    from varcomp.model.variances.hypothesis import Hypothesis as Hypothesis
    from varcomp.reporting.page import report as report
    from varcomp.rounding import round_result as round_result

__version__ = "2.0.0"

forward_old_names()

_MODULES = ("classical", "datasets", "plots")
_HOMES = {
    "Equation": "model.equation",
    "ErrorPrior": "evaluation.error_priors.prior",
    "Evaluation": "evaluation.result",
    "Hypothesis": "model.variances.hypothesis",
    "Note": "errors",
    "Result": "fitting.result",
    "VarcompError": "errors",
    "anova": "classical",
    "bootstrap": "analysis.bootstrap",
    "calibrate": "classical",
    "compare": "analysis.compare",
    "consensus": "classical",
    "evaluate": "evaluation.evaluate",
    "evaluate_by": "archive.run",
    "fit": "fitting.fit",
    "jackknife": "analysis.jackknife",
    "learn_error_prior": "evaluation.error_priors.learning",
    "load": "curve.storage.loading",
    "lr_test": "analysis.lr_test",
    "maxima": "analysis.maxima",
    "profile": "analysis.profile",
    "propagate": "classical",
    "read_problem": "model.problem_file",
    "read_table": "io.tables.reading",
    "read_tdlib": "io.tdlib",
    "read_thermoml": "io.thermoml.collection",
    "replicates": "classical",
    "report": "reporting.page",
    "round_result": "rounding",
    "simulate": "analysis.simulate",
    "suggest": "analysis.suggest",
}
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"varcomp.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'varcomp' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"varcomp.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
