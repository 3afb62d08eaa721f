"""Which of millions of variables depend on X? Chatterjee's ξ with family-wise error control."""

from ._util import address_space as _address_space  # noqa: F401 (it must precede NumPy)

# isort: split
from ._api import independence_test, stepdown, xi
from ._math.blocks import optimal_block_size
from ._math.pvalue import xi_pvalue
from ._profiles import profiles
from ._read import Dataset, read
from ._results.profiles import Profiles
from ._results.result import IndependenceResult, StepdownResult
from ._version import __version__

__all__ = [
    "Dataset",
    "IndependenceResult",
    "Profiles",
    "StepdownResult",
    "__version__",
    "independence_test",
    "optimal_block_size",
    "profiles",
    "read",
    "stepdown",
    "xi",
    "xi_pvalue",
]
