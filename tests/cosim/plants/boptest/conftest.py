"""A BOPTEST service on loopback, with one worker, one test case and faults on demand.

Its routes, answers and errors follow the source of ibpsa/project1-boptest. The house is our own.
"""

import json
import threading
import time
import uuid
from collections import defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from cosim.plants.boptest.inputs import _recent

DAY, AREA = 86400, 150


def occupied(t):
    return (t % DAY < 7 * 3600) | (t % DAY >= 20 * 3600)


def wave(t, period, peak=0):
    return np.cos(2 * np.pi * (t - peak) / period)


DATA = {
    "TDryBul": lambda t: (
        283 - 8 * wave(t, 365 * DAY) + 3 * wave(t, DAY, 54000) + 3 * wave(t, 5 * DAY)
    ),
    "HGloHor": lambda t: np.maximum(wave(t, DAY, 43200), 0) * (300 + 200 * wave(t, 3.65 * DAY)),
    "LowerSetp[1]": lambda t: np.where(occupied(t), 294.15, 288.15),
    "UpperSetp[1]": lambda t: np.where(occupied(t), 297.15, 303.15),
    "InternalGainsCon[1]": lambda t: 150.0 * occupied(t),
    "InternalGainsRad[1]": lambda t: 200.0 * occupied(t),
    "PriceElectricPowerConstant": lambda t: 0.25 + 0 * t,
    "PriceElectricPowerHighlyDynamic": lambda t: 0.2 + 0.01 * (t % DAY // 3600),
}
INPUTS = {"oveHeaPumY": ("1", 0, 1), "oveTSet": ("K", 278.15, 308.15)}
OUTPUTS = {"reaTZon_y": "K", "reaQHeaPumCon_y": "W", "reaPHeaPum_y": "W", "reaPFan_y": "W"}


def metadata(unit, low=None, high=None):
    return {"Unit": unit, "Description": "", "Minimum": low, "Maximum": high}


class Case:
    """Each method is a route, and raises ValueError for status 400."""

    def __init__(self, service):
        self.service, self.seconds, self.polls = service, 3600.0, service.queued
        self.chosen = {"electricity_price": "constant", "time_period": None}
        if service.uncertain:
            self.chosen |= dict.fromkeys(["temperature_uncertainty", "solar_uncertainty", "seed"])
        self.initialize(0, 0)

    def initialize(self, start_time, warmup_period):
        if start_time < 0:
            raise ValueError(f"Invalid value {start_time} for parameter start_time.")
        self.first, self.air, self.water = start_time, 293.15, 303.15
        self.rows = [[max(start_time - warmup_period, 0), self.air, 0, 0, 0]]
        return self.simulate(start_time, {})

    def simulate(self, end, inputs):
        start = self.rows[-1][0]
        times = np.linspace(start, end, int((end - start) / 30) + 1)
        gains = 4 * DATA["HGloHor"](times) + 350 * occupied(times)
        for t, outdoors, gain in zip(times[1:], DATA["TDryBul"](times), gains, strict=False):
            baseline = min(max(inputs.get("oveTSet", 294.5) - self.air, 0), 1)
            speed, seconds = inputs.get("oveHeaPumY", baseline), t - self.rows[-1][0]
            emitted = 600 * (self.water - self.air)
            self.water += seconds * (12e3 * speed - emitted) / 2e6
            self.air += seconds * (emitted + gain - 200 * (self.air - outdoors)) / 1e7
            self.rows.append([t, self.air, 12e3 * speed, 3e3 * speed, 400.0 * (speed > 0)])
        return dict(zip(["time", *OUTPUTS], self.rows[-1], strict=True))

    def advance(self, **given):
        if unknown := given.keys() - self.inputs().keys():
            raise ValueError(f"Unexpected input variable: {min(unknown)}.")
        active = {name: given[f"{name}_u"] for name in INPUTS if given.get(f"{name}_activate")}
        return self.simulate(self.rows[-1][0] + self.seconds, active)

    def step(self, step):
        self.seconds = float(step)
        return {"step": self.seconds}

    def inputs(self):
        pairs = {f"{name}_activate": metadata(None) for name in INPUTS}
        return pairs | {f"{name}_u": metadata(*about) for name, about in INPUTS.items()}

    def measurements(self):
        return {name: metadata(unit) for name, unit in OUTPUTS.items()}

    def scenario(self, **chosen):
        self.chosen |= {key: value for key, value in chosen.items() if key in self.chosen}
        if period := chosen.get("time_period"):
            if period != "peak_heat_day":
                raise ValueError(f"Scenario parameter time_period is {period}, but should be ...")
            return self.chosen | {"time_period": self.initialize(16 * DAY, 0)}
        return self.chosen

    def forecast_points(self):
        return {name: {} for name in [*DATA, *self.service.more_points]}

    def forecast(self, point_names, horizon, interval):
        now = self.rows[-1][0]
        times = np.arange(now, now + horizon + 0.1, interval)
        found = {name: DATA[name](times) for name in point_names}
        if self.chosen.get("temperature_uncertainty") and "TDryBul" in found:
            if horizon > 2 * DAY:
                raise ValueError(f"Invalid value {horizon} for parameter horizon.")
            # An error that tests can tell: too warm by 0.01 K for each hour ahead.
            found["TDryBul"] += (times - now) / 360000
        return {name: values.tolist() for name, values in (found | {"time": times}).items()}

    def results(self, point_names, start_time, final_time):
        rows = [row for row in self.rows[-3000:] if start_time <= row[0] <= final_time]
        columns = dict(zip(["time", *OUTPUTS], zip(*rows, strict=True), strict=True))
        return {name: columns[name] for name in ["time", *point_names]}

    def kpi(self):
        t, air, _, pump, fan = np.array([row for row in self.rows if row[0] >= self.first]).T
        tariff = "Constant" if self.chosen["electricity_price"] == "constant" else "HighlyDynamic"
        outside = np.abs(air - np.clip(air, DATA["LowerSetp[1]"](t), DATA["UpperSetp[1]"](t)))
        power = (pump + fan) / 1e3 / AREA
        rates = {"tdis_tot": outside, "ener_tot": power}
        rates["cost_tot"] = power * DATA[f"PriceElectricPower{tariff}"](t)
        sums = {key: np.trapezoid(rate, t) / 3600 for key, rate in rates.items()}
        quarters = (t - t[0]) // 900
        peak = max(power[quarters == quarter].mean() for quarter in set(quarters))
        return sums | {"pele_tot": peak, "pgas_tot": None, "time_rat": 1e-7}


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        service, (route, *rest) = self.server, self.path.strip("/").split("/")
        text = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = json.loads(text) if self.headers.get("Content-Type") == "application/json" else {}
        route = "select" if rest[-1:] == ["select-async"] else route
        service.seen[route].append(body)
        fault = service.faults.get((route, len(service.seen[route])))
        if fault == "unheard":
            return
        status, content = fault if isinstance(fault, tuple) else self.serve(route, rest, body)
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        if fault == "hang":
            service.released.wait(30)
        if fault in ("lost", "hang"):
            return
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            if status == 307:
                self.send_header("Location", f"{service.url}/elsewhere")
            self.end_headers()
            while fault == "drip" and content and not service.released.wait(0.05):
                self.wfile.write(content[:1])
                content = content[1:]
            self.wfile.write(content[:-5] if fault == "cut" else content)

    do_GET = do_PUT = do_POST = answer

    def serve(self, route, rest, body):
        service = self.server
        puts = ("stop", "initialize", "step", "forecast", "results", *["scenario"] * bool(body))
        method = "POST" if route in ("select", "advance") else "PUT" if route in puts else "GET"
        if self.command != method or (route == "select" and rest[:-1] != ["house"]):
            return 404, b"Not Found"
        if route == "version":
            return 200, {"status": 200, "message": "", "payload": {"version": "0.9.0"}}
        if route == "testcases":
            return 200, [{"testcaseid": "house"}]
        if route == "select":
            service.tests[name := str(uuid.uuid4())] = service.last = Case(service)
            return 200, {"testid": name}
        if not (case := service.tests.get(rest[0])):
            return 400, {"errors": [{"msg": f"Invalid testid: {rest[0]}", "param": "testid"}]}
        if route == "stop":
            del service.tests[rest[0]]
            return 200, b"OK"
        if route == "status":
            case.polls -= 1
            first = next(iter(service.tests)) == rest[0]
            return 200, "Running" if first and case.polls < 0 else "Queued"
        try:
            return 200, {"status": 200, "message": "", "payload": getattr(case, route)(**body)}
        except ValueError as error:
            return 400, {"status": 400, "message": str(error), "payload": None}

    def log_message(self, *arguments):
        pass


class Service(ThreadingHTTPServer):
    """`faults` go by route and the number of its request; `seen` holds the bodies by route."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.reset()

    def reset(self):
        self.tests, self.faults, self.seen = {}, {}, defaultdict(list)
        self.queued, self.uncertain, self.more_points = 0, True, []
        self.released = threading.Event()

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture(scope="session")
def _service():
    with Service() as service:
        threading.Thread(target=service.serve_forever, args=[0.05], daemon=True).start()
        yield service
        service.shutdown()


@pytest.fixture
def new_server(_service):
    """One that no run has met yet."""
    _recent.clear()
    yield _service
    _service.released.set()
    _service.reset()
    _recent.clear()


@pytest.fixture
def server(_service, experiment):
    """One whose year of data is known, so that it sees only the requests of the run itself."""
    from cosim.experiment.load import load_experiment
    from cosim.plants import make

    assert make(load_experiment(experiment)).actual
    _service.reset()
    yield _service
    _service.released.set()
    _service.reset()


@pytest.fixture
def experiment(_service):
    return {
        "period": {"start": "01-17", "days": 0.25, "warmup_days": 0},
        "controller": {"kind": "thermostat"},
        "emulator": {
            "kind": "boptest",
            "boptest": {
                "url": _service.url,
                "test_case": "house",
                "baseline_days": 0.5,
                "electricity_price": "highly_dynamic",
                "floor_area_m2": AREA,
            },
            "signals": {
                "command": {"variable": "oveHeaPumY_u"},
                "temp_air": {"variable": "reaTZon_y"},
                "heat": {"variable": "reaQHeaPumCon_y"},
                "power_electric": {"variable": ["reaPHeaPum_y", "reaPFan_y"]},
            },
        },
    }
