"""What the IOOS compliance checker finds against the CF conventions."""

import json
import sys
from pathlib import Path

from tests.support.running import spawn

# Left to itself, it lists the coordinates anew for each pair of variables, which takes half a minute.
_CHECKER = """
import functools, sys
from compliance_checker.cf import util
from compliance_checker.runner import CheckSuite, ComplianceChecker
for name in ("get_auxiliary_coordinate_variables", "get_axis_variables", "get_geophysical_variables"):
    remembered = functools.cache(getattr(util, name))
    setattr(util, name, lambda dataset, remembered=remembered: remembered(dataset).copy())
CheckSuite.load_all_available_checkers()
ComplianceChecker.run_checker(sys.argv[1:], ["cf:1.11"], 0, "normal", output_filename="cf", output_format=["json_new"])
"""


def cf_findings(*paths, least_points):
    spawn(sys.executable, "-c", _CHECKER, *paths)
    reports = [report["cf:1.11"] for report in json.loads(Path("cf").read_text()).values()]
    assert len(reports) == len(paths) and all(report["scored_points"] > least_points for report in reports)
    return [text for report in reports for check in report["all_priorities"] for text in check["msgs"]]
