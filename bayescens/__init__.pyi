"""The public names. This list is their one registration: `__init__.py` loads them from it."""

from . import datasets as datasets, families as families, plots as plots, priors as priors
from ._version import __version__ as __version__
from .analysis.analyse import analyse as analyse
from .analysis.result import Analysis as Analysis
from .checking.loo import Loo as Loo
from .data.lifedata import LifeData as LifeData
from .decisions.replacement import Replacement as Replacement
from .derivation.derivation import Derivation as Derivation
from .errors import (
    DataWarning as DataWarning,
    DiagnosticWarning as DiagnosticWarning,
    ImproperPosteriorError as ImproperPosteriorError,
    InputError as InputError,
    StudyError as StudyError,
)
from .families.custom import custom_family as custom_family
from .families.family import Family as Family
from .fitting.classical import (
    MLE as MLE,
    minimum_distance as minimum_distance,
    mle as mle,
    mps as mps,
)
from .fitting.comparing import (
    compare_families as compare_families,
    compare_methods as compare_methods,
)
from .fitting.demonstration import demonstration_test as demonstration_test
from .fitting.fit import fit as fit, from_draws as from_draws
from .fitting.goodness import goodness_of_fit as goodness_of_fit
from .fitting.observed import observed as observed
from .fitting.posterior import Posterior as Posterior, load as load
from .fitting.result import Fit as Fit
from .inference.estimates import Estimate as Estimate, Interval as Interval
from .inference.mcmc.diagnostics import Diagnostics as Diagnostics
from .io.reading.read import read as read
from .losses import (
    AbsoluteError as AbsoluteError,
    AlBayatti as AlBayatti,
    Balanced as Balanced,
    GeneralEntropy as GeneralEntropy,
    Linex as Linex,
    Loss as Loss,
    Precautionary as Precautionary,
    SquaredError as SquaredError,
)
from .models.kinds.competing import Competing as Competing
from .models.kinds.effects import New as New
from .models.kinds.limited import Limited as Limited
from .models.kinds.mixture import Mixture as Mixture
from .models.kinds.proportional_hazards import ProportionalHazards as ProportionalHazards
from .models.kinds.regression import Model as Model
from .models.kinds.repairable import Repairable as Repairable
from .models.kinds.shared import Shared as Shared
from .models.kinds.step_stress import StepStress as StepStress
from .models.potential import potential as potential
from .paper.write import write_paper as write_paper
from .plans import (
    Adaptive as Adaptive,
    Complete as Complete,
    DoublyTypeII as DoublyTypeII,
    FirstFailure as FirstFailure,
    GeneralizedHybrid as GeneralizedHybrid,
    Groups as Groups,
    HybridI as HybridI,
    HybridII as HybridII,
    Joint as Joint,
    LeftTruncated as LeftTruncated,
    MultiplyHybrid as MultiplyHybrid,
    MultiplyTypeII as MultiplyTypeII,
    Plan as Plan,
    Progressive as Progressive,
    ProgressiveTypeI as ProgressiveTypeI,
    RandomCensoring as RandomCensoring,
    RandomRemovals as RandomRemovals,
    RankedSet as RankedSet,
    Records as Records,
    TypeI as TypeI,
    TypeII as TypeII,
    Unified as Unified,
)
from .study.best_plan import BestPlan as BestPlan, best_plan as best_plan
from .study.planning import compare_plans as compare_plans
from .study.result import StudyResult as StudyResult
from .study.study import Study as Study
from .targets import (
    MTBF as MTBF,
    At as At,
    Entropy as Entropy,
    Failures as Failures,
    Future as Future,
    Hazard as Hazard,
    MeanCumulative as MeanCumulative,
    MeanLife as MeanLife,
    MeanResidualLife as MeanResidualLife,
    NextRecord as NextRecord,
    Quantile as Quantile,
    Reliability as Reliability,
    Remaining as Remaining,
    Residual as Residual,
    RestrictedMean as RestrictedMean,
    ReversedHazard as ReversedHazard,
    StandardDeviation as StandardDeviation,
    StressStrength as StressStrength,
    Target as Target,
    Unreliability as Unreliability,
)
