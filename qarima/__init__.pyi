# The public names. Type checkers read this file, and so does __init__.py.
from .audit.journal import read_journal as read_journal
from .base.errors import BackendError as BackendError
from .base.errors import BudgetError as BudgetError
from .base.errors import DataError as DataError
from .base.errors import JournalError as JournalError
from .base.errors import NotFittedError as NotFittedError
from .base.errors import QarimaError as QarimaError
from .base.errors import QarimaWarning as QarimaWarning
from .base.errors import SettingError as SettingError
from .data.datasets import load_dataset as load_dataset
from .estimator.correlograms import qacf as qacf
from .estimator.correlograms import qpacf as qpacf
from .estimator.model import QARIMA as QARIMA
from .evaluation.backtest import Evaluation as Evaluation
from .evaluation.evaluate import evaluate as evaluate
from .evaluation.significance import diebold_mariano as diebold_mariano
from .evaluation.study import Study as Study
from .evaluation.study import compare as compare
from .execution import Backend as Backend
from .execution import Estimate as Estimate
from .execution import OverlapEstimator as OverlapEstimator
from .execution import Usage as Usage
from .execution import VQCRunner as VQCRunner
from .execution import get_backend as get_backend
from .execution import register_backend as register_backend
from .many.fitted import FittedPanel as FittedPanel
from .many.fitted import fit_many as fit_many
from .many.fitted import load_panel as load_panel
from .many.forecast import forecast_many as forecast_many
from .pipeline.paper.settings import PaperSettings as PaperSettings
from .pipeline.settings import SearchSettings as SearchSettings
from .reading import read_series as read_series
from .vector.correlograms import qccf as qccf
from .vector.model import VectorQARIMA as VectorQARIMA

__version__: str
