"""How well certificates are reproduced: python benchmarks/datasheets.py FOLDER [EVERY]

FOLDER holds Heat Pump KEYMARK exports, of which every EVERY-th is taken.
"""

import sys
from pathlib import Path

import numpy as np

import fmus
from cosim import InputError
from cosim.datasheets import seasonal
from cosim.datasheets.product import Product, product_of
from cosim.datasheets.reading import read_models
from cosim.datasheets.sheet import Datasheet
from emulators.fmu import Fmu
from emulators.units import KELVIN


def fmu_error(product: Product) -> float:
    """The worst, of heat or COP, when the FMU is asked for each point's heat."""
    flow_capacity, errors = 1e3 * max(point.heat for point in product.points) / 5, []
    parameters = product.pump.fmu_parameters() | {"mWater": flow_capacity / 4186}
    with Fmu(fmus.bundled("TableHeatPump"), parameters) as fmu:
        fmu.initialise(0, {})
        for day, (source, supply, heat, cop, _) in enumerate(product.points):
            temp_return = supply + KELVIN - 1e3 * heat / flow_capacity
            fmu.set({"TOut": source + KELVIN, "TReturn": temp_return, "QRequest": 1e3 * heat})
            fmu.step(86400 * day, 86400)
            given, power = fmu.get(["QWater", "PElectric"])
            errors += [given / 1e3 / heat - 1, given / power / cop - 1]
    return float(np.abs(errors).max())


def main(folder: str, every: str = "1") -> None:
    files, refused = [], 0
    for path in sorted(Path(folder).glob("*.csv"))[:: int(every)]:
        try:
            files.append([model for model in read_models(path) if isinstance(model, Datasheet)])
        except InputError:
            refused += 1
    print(f"{len(files)} files read, {refused} refused")
    for label, air in (("air", True), ("ground and water", False)):
        kept = [[m for m in models if (m.source == "air") == air] for models in files]
        models = [model for models in kept for model in models]
        declared = [d for model in models for d in model.declarations.values() if d.scop]
        close = np.mean([abs(seasonal.scop(d) / d.scop - 1) <= 0.03 for d in declared])
        worst = np.array([fmu_error(product_of(model)) for model in dict.fromkeys(models)])
        firsts = [product_of(models[0]) for models in kept if models]
        left_out = np.median([np.abs(p.errors_left_out(p.points)).mean() for p in firsts])
        print(
            f"{label}: SCOP within 3% for {close:.1%} of {len(declared)} declarations; FMU within "
            f"3% at every point for {(worst <= 0.03).sum()} of {len(worst)} models (worst "
            f"{worst.max():.1%}); a point left out errs by {left_out:.1%} in the median file"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
