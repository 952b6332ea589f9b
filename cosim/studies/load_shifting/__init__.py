"""Load shifting after Malisani (2012): four questions, each answered by optimal plans."""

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
    shifting = ShiftingStudy(engine)
    engine.claim_folder()
    _QUESTIONS[engine.experiment.load_shifting.question](shifting)
    return shifting.concluded()
