"""A flag may be cut short, and a later flag never makes such an abbreviation ambiguous."""

import argparse
from typing import Any

_TEST = (
    "output report json method alpha n-resamples block-size nan-policy seed fdr device engine "
    "workers max-memory"
)
_FLAGS_OF_0_1 = {
    "run": "x x-header x-order x-file x-id x-sheet x-pattern x-type date-order variables id "
    "exclude include sheet key layer header-line delimiter decimal encoding missing dry-run "
    f"scheduler {_TEST}",
    "demo": _TEST,
    "info": "check device",
    "simulate": "experiment quick output model n p rho tau gamma block-size tests runs alpha "
    "n-resamples seed workers progress no-progress",
    "liver": f"compare url cache {_TEST}",
}


class Parser(argparse.ArgumentParser):
    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """The flags that begin like this. If just one of them is old, that one."""
        matches = super()._get_option_tuples(option_string)
        flags = ["help", *_FLAGS_OF_0_1.get(self.prog.rpartition(" ")[2], "").split()]
        old = [match for match in matches if match[1].removeprefix("--") in flags]
        return old if len(old) == 1 else matches
