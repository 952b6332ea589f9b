from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.inputs.series import DAY, HOUR, Series, constant
from cosim.inputs.solar import Location, sun_path
from cosim.inputs.sun import on_plane, on_surfaces
from cosim.inputs.weather import Weather, load_weather

SURFACES = [(90, 0), (90, 90), (90, 180), (90, 270), (0, 180)]


def steady(site, day, step=HOUR, dni=600.0, dhi=100.0):
    def series(value):
        return Series(day * DAY, step, np.full(round(DAY / step), value))

    return Weather(site, "steady", (), *[constant(0)] * 3, series(dhi), series(dni), series(dhi))


@pytest.mark.parametrize(
    "site", [Location(50.8, 4.4, 1), Location(-33.9, 151.2, 10), Location(21.3, -157.9, -10)]
)
def test_the_sun_is_where_nrels_algorithm_puts_it(site):
    step = 61 * HOUR
    times = pd.Timestamp("2022-01-01", tz="UTC") + pd.to_timedelta(
        np.arange(143) * step + 30 - site.utc_offset * HOUR, "s"
    )
    exact = pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude)
    zenith, azimuth = np.radians(exact[["zenith", "azimuth"]].to_numpy().T)
    for i in np.flatnonzero(zenith < 1.5):
        across = np.sin(zenith[i])
        expected = across * np.sin(azimuth[i]), across * np.cos(azimuth[i]), np.cos(zenith[i])
        found = sun_path(site, i * step, 60, 1).samples.ravel()
        assert np.degrees(np.linalg.norm(found - expected)) < 0.6


def test_a_year_agrees_with_pvlibs_transposition_at_mid_hour():
    weather = load_weather(None)
    sun = on_surfaces(weather)
    times = pd.date_range("2022-01-01 00:30", periods=8760, freq="h", tz="Etc/GMT+5")
    position = pvlib.solarposition.get_solarposition(times, 36.1, -79.95)
    totals = {plane: on_plane(weather, *plane).values for plane in [(35, 180), (60, 100)]}
    for surface, beam, diffuse in zip(SURFACES, sun.beam, sun.diffuse, strict=True):
        totals[surface] = beam.values + diffuse.values
    for surface, total in totals.items():
        expected = pvlib.irradiance.get_total_irradiance(
            *surface,
            position["zenith"],
            position["azimuth"],
            *(series.values for series in (weather.dni, weather.ghi, weather.dhi)),
            dni_extra=pvlib.irradiance.get_extra_radiation(times),
            model="perez",
            albedo=0.2,
        )["poa_global"].fillna(0)
        assert total.sum() == pytest.approx(expected.sum(), rel=0.02)
        assert np.sqrt(np.mean((total - expected) ** 2)) < 5


def test_the_beam_of_a_sunrise_hour_is_not_lost():
    # The sun rises due east at about 05:45, so it is still down in the middle of that hour.
    sun = on_surfaces(steady(Location(0, 5.75, 0), 79, dni=50))
    assert sun.beam[1].values[4:6] == pytest.approx([0, 50], abs=0.5)
    assert sun.cos_incidence[1].values[5] == pytest.approx(1, abs=0.01)
    assert sun.beam[3].values[5] == 0


def test_the_north_wall_has_the_winter_sun_in_the_south():
    sun = on_surfaces(steady(Location(-34, 151, 10), 172))
    assert sun.beam[0].values[11] > 400
    assert not sun.beam[2].values.any()


def test_a_clear_sky_is_near_haurwitzs():
    weather = steady(Location(50, 15, 1), 172, step=300)
    zenith = np.degrees(np.arccos(sun_path(weather.site, 172 * DAY, 300, 288).cos_zenith))
    expected = pvlib.clearsky.haurwitz(pd.Series(zenith))["ghi"].sum()
    dull = replace(weather, dni=weather.dhi)
    assert on_surfaces(dull).clear_sky[4].values.sum() == pytest.approx(expected, rel=0.05)


@given(
    st.builds(Location, st.floats(-90, 90), st.floats(-180, 180), st.integers(-12, 14)),
    st.integers(-5, 370),
    st.sampled_from([300, HOUR, 3 * HOUR]),
    st.integers(0, 1100),
    st.integers(0, 600),
)
def test_all_is_finite_and_in_range_anywhere(site, day, step, dni, dhi):
    sun = on_surfaces(steady(site, day, step, float(dni), float(dhi)))
    limits = (sun.beam, dni), (sun.diffuse, np.inf), (sun.cos_incidence, 1), (sun.clear_sky, 1200)
    for surfaces, limit in limits:
        values = np.array([series.values for series in surfaces])
        assert np.isfinite(values).all()
        assert 0 <= values.min() <= values.max() <= limit + 1e-9
