"""What the tests return, with its text, caveats, table and plots."""

from .result import IndependenceResult, StepdownResult

__all__ = ["IndependenceResult", "StepdownResult"]
