"""Directional derivatives, against the closed forms of the test room."""

import numpy as np
import pytest

import cosim
from cosim.experiment.load import load_experiment
from cosim.modelling.linearise import linearise
from cosim.modelling.sources import controller_model
from cosim.plants import make
from emulators.base import WiringError
from emulators.coupled import Coupled, Port
from emulators.fmu import Fmu

HOURS = 1e7 / 150 / 3600


def offering(version, *tags):
    """An edit of the room's XML, which also makes `sum` an output."""
    flag = "providesDirectionalDerivative" + "s" * (version == 3)

    def edit(xml):
        for tag in tags or ("ModelExchange", "CoSimulation"):
            xml = xml.replace(f"<{tag} ", f'<{tag} {flag}="true" ')
        return xml.replace('"20" causality="local"', '"20" causality="output"')

    return edit


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
@pytest.mark.parametrize("version", [2, 3])
def test_the_room_is_its_closed_form_without_its_meter(room, backend, version, interface):
    if (backend, version, interface) == ("pyfmi", 3, "co-simulation"):
        pytest.skip("the PyFMI back end runs no FMI 3 Co-Simulation")
    with Fmu(room(version, edit=offering(version)), interface=interface, backend=backend) as fmu:
        fmu.initialise(0, {"u": 0.3, "TOut": 270})
        fmu.step(0, 3600)
        found = linearise(fmu, ["u", "TOut"], ["room.T", "QHeater"])
        assert found.states == ("room.T",)
        assert found.system.time_constants == pytest.approx([HOURS])
        assert found.system.static_gains == pytest.approx(np.array([[5000 / 150, 1], [5000, 0]]))
        assert found.y0 == pytest.approx([280, 1500])
        assert found.start + found.x0 == pytest.approx(fmu.get(["room.T"]))


def test_the_elements_of_an_array_each_have_their_derivative(room):
    with Fmu(room(3, edit=offering(3))) as fmu:
        fmu.initialise(0, {})
        assert fmu.tangent(["weights[2]", "w[1]"], ["sum"]).jacobian[-1, -2:].tolist() == [10, 1]


def test_joined_rooms_are_one_system_in_the_groups_units(room):
    """The porch lies between the room and outdoors, and takes the room's heat a second time."""
    path = room(edit=offering(2))
    group = Coupled(
        {"porch": Fmu(path, {"wall.G": 300}), "inner": Fmu(path), "shed": Fmu(room())},
        connections=[("porch.room.T", "inner.TOut"), ("inner.QHeater", "porch.QExtra")],
        inputs={"u": [Port("inner.u")], "out": [Port("porch.TOut", "degF")]},
        outputs={"air": Port("inner.room.T", "degC"), "idle": Port("shed.room.T")},
        declared={"porch.QExtra": "W"},
    )
    with group:
        group.initialise(0, {"u": 0.3, "out": 41})
        found = linearise(group, ["u", "out"], ["air"])
    assert found.system.time_constants == pytest.approx([HOURS, HOURS / 2])
    assert found.system.static_gains[0] == pytest.approx([5000 / 150 + 5000 / 300, 1 / 1.8])
    assert found.y0 == pytest.approx([5 + 15])


def test_what_has_no_derivative_is_refused_with_the_remedy(room):
    def stateless(xml):
        return offering(2)(xml).replace("Derivatives>", "Nothing>")

    for edit, inputs, output, message in (
        (lambda xml: xml, ["u"], "room.T", "no directional derivatives .* Export it with"),
        (offering(2, "ModelExchange"), ["u"], "room.T", 'interface = "model-exchange"'),
        (stateless, ["u"], "QHeater", "shows no continuous states"),
        (offering(2), ["stages"], "room.T", "stages is not a real input"),
        (offering(2), ["u"], "z", "z is not a real output"),
        (offering(2), ["u"], "E", "does not come to rest"),
    ):
        with Fmu(room(edit=edit)) as fmu:
            fmu.initialise(0, {})
            with pytest.raises(WiringError, match=message):
                linearise(fmu, inputs, [output])


def experiment(path, **signals):
    signals |= {"command": "house.u", "temp_air": "house.room.T"}
    fmus = [{"name": "house", "path": str(path)}]
    return {
        "emulator": {"kind": "fmu", "fmu": fmus, "signals": signals, "coupling_seconds": 3600},
        "model": {"source": "linearise"},
        "identify": {"days": 4},
    }


def test_a_strangers_fmu_gives_the_controllers_model_through_its_worker(room):
    gains = {"variable": "house.QExtra", "unit": "W"}
    tables = experiment(room(3, edit=offering(3)), temp_outdoor="house.TOut", gains=gains)
    model = controller_model(make(load_experiment(tables)))
    assert model.disturbances == ("temp_outdoor", "gains", "constant")
    assert model.delivered == ()
    assert model.A.item() == pytest.approx(np.exp(-1 / HOURS))
    settled = model.matrix[0, 1:] / (1 - model.A.item())
    assert settled == pytest.approx([5000 / 150, 1, 1000 / 150, 0], abs=1e-6)


def test_an_fmu_without_derivatives_is_sent_to_identification(room):
    with pytest.raises(cosim.InputError, match=r'no directional .* model\.source = "identify"'):
        cosim.run(experiment(room(), temp_outdoor="house.TOut"))
