"""Load shifting after Malisani (2012): four questions, each answered by optimal plans.

The JSON has `question`, the period's `start`, `plans` (each plan's checks) and `infeasible` (what
has no plan, and why), and by question:
    cut: `longest_cut_h`, in the levels' order and null where there is no plan; and `levels`.
    night: `shifting`, a row of `night.metrics` for each side of the insulation and each price.
    battery: `gain`, `gain_pct`, `income_without`, `pv_kwh` and `stored_kwh`.
    tank: `loads`, `saving_pct` and `tank_plans`.

Each heating plan is a case, whose file has the signal `temp_planned` beside `temp_air`. A rerun
reuses the cases, and repeats the bisection and the plans of battery and tank. A plan whose cost is
over 0.5% from the linear programme's, or that touches a bound, gives a warning. If either method
fails, the other's plan is used, with a warning. A key that the question has no use for gets a note.
"""

from cosim.studies.engine import Sweep
from cosim.studies.findings import Findings
from cosim.studies.load_shifting import cut, night, storage
from cosim.studies.load_shifting.shared import ShiftingStudy

_QUESTIONS = {
    "cut": cut.answer,
    "night": night.answer,
    "battery": storage.battery,
    "tank": storage.tank,
}


def study(engine: Sweep) -> Findings:
    """Answer `load_shifting.question`, by default on the coldest days that all files cover."""
    shifting = ShiftingStudy(engine)
    engine.claim_folder()
    _QUESTIONS[engine.experiment.load_shifting.question](shifting)
    return shifting.concluded()
