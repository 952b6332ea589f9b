from pathlib import Path

import pytest

import cosim
from cosim.datasheets.reading import read_models
from cosim.datasheets.sheet import Datasheet


@pytest.fixture(scope="session")
def invented():
    return Path(cosim.__file__).parent / "examples" / "heat-pumps"


@pytest.fixture(scope="session")
def certificates(real_data):
    """The models of each file that is read, and the message of each that is refused."""
    read, refused = {}, {}
    for path in sorted((real_data / "heat-pumps").glob("*.csv")):
        try:
            read[path] = [model for model in read_models(path) if isinstance(model, Datasheet)]
        except cosim.InputError as error:
            refused[path] = str(error)
    return read, refused
