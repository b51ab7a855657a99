import numpy as np
import pytest

from twin.models import sun
from twin.models.monthly_sun import month_start_s, months_since_1970, spread_w_m2

pd = pytest.importorskip("pandas")
pvlib = pytest.importorskip("pvlib")

PLACES = [(52.0, 19.0), (-33.9, 151.2), (0.3, -78.5), (69.7, 18.9)]
PLANES = [(0, 180), (35, 180), (90, 90), (90, 0), (60, 250), (135, 200)]
TIMES_S = np.sort(np.random.default_rng(1).uniform(1.6e9, 2.2e9, 1500)).round()
STAMPS = pd.to_datetime(TIMES_S, unit="s", utc=True)


def pvlib_angles(latitude, longitude):
    angles = pvlib.solarposition.get_solarposition(STAMPS, latitude, longitude)
    return angles.zenith.to_numpy(), angles.azimuth.to_numpy()


@pytest.mark.parametrize("place", PLACES)
def test_position_is_within_two_hundredths_of_a_degree_of_pvlib(place):
    zenith, azimuth = np.radians(pvlib_angles(*place))
    ours = sun.position(TIMES_S, *place)
    cosine = np.sin(zenith) * (np.sin(azimuth) * ours.east + np.cos(azimuth) * ours.north) + np.cos(zenith) * ours.up
    assert np.degrees(np.arccos(np.minimum(cosine, 1))).max() < 0.02
    above = pvlib.irradiance.get_extra_radiation(STAMPS, method="nrel").to_numpy()
    assert ours.normal_w_m2 == pytest.approx(above, rel=1e-3)


@pytest.mark.parametrize("place", PLACES)
def test_split_and_transposition_match_pvlib(place):
    zenith, azimuth = pvlib_angles(*place)
    now = sun.position(TIMES_S, *place)
    ghi = sun.clear_sky_w_m2(now) * np.random.default_rng(2).uniform(0.05, 1.05, TIMES_S.size)
    parts = pvlib.irradiance.erbs(ghi, zenith, STAMPS)
    dhi = sun.diffuse_w_m2(now, ghi)
    # Both give up the beam at 87 degrees, a moment apart.
    settled = np.abs(zenith - 87) > 0.05
    assert np.abs(dhi - parts["dhi"])[settled].max() < 1.5
    for plane in PLANES:
        theirs = pvlib.irradiance.get_total_irradiance(
            *plane, zenith, azimuth, parts["dni"], ghi, parts["dhi"], albedo=0.3
        )
        assert np.abs(sun.plane_w_m2(now, ghi, dhi, *plane, 0.3) - theirs["poa_global"])[settled].max() < 2


def test_clear_sky_matches_pvlib_and_overcast_leaves_a_quarter():
    theirs = pvlib.clearsky.haurwitz(pd.Series(pvlib_angles(52, 19)[0])).ghi.to_numpy()
    assert sun.ghi_from_cloud_w_m2(TIMES_S, 52, 19, 0.0) == pytest.approx(theirs, abs=0.5)
    assert sun.ghi_from_cloud_w_m2(TIMES_S, 52, 19, np.ones(TIMES_S.size)) == pytest.approx(theirs / 4, abs=0.5)
    noon = int(theirs.argmax())
    assert sun.ghi_from_cloud_w_m2(float(TIMES_S[noon]), 52, 19, 7.0) == pytest.approx(theirs[noon] / 4, abs=0.5)


def test_a_reading_too_bright_for_the_hour_makes_no_impossible_beam():
    now, ghi = sun.position(TIMES_S, 52, 19), np.full(TIMES_S.size, 400.0)
    dhi = sun.diffuse_w_m2(now, ghi)
    assert sun.plane_w_m2(now, ghi, dhi, 0, 180, 0.2) == pytest.approx(ghi)
    assert sun.plane_w_m2(now, ghi, dhi, 90, 90, 0.2).max() < 1415 + 400


@pytest.mark.parametrize("place", PLACES[:3])
def test_monthly_totals_are_kept_and_fall_in_daylight(place):
    totals = [25, 40, 70, 90, 100, 90, 95, 100, 80, 60, 28, 18]
    first = (2028 - 1970) * 12  # a leap year
    times_s = np.arange(month_start_s(first, place[1]) + 450, month_start_s(first + 12, place[1]), 900)
    ghi, dhi = spread_w_m2(times_s, *place, totals)
    assert np.bincount(months_since_1970(times_s, place[1]) - first, ghi) / 4000 == pytest.approx(totals, rel=2e-3)
    assert not ghi[sun.position(times_s, *place).up <= 0].any()
    assert ((dhi >= 0) & (dhi <= ghi)).all()


def test_the_polar_night_stays_dark():
    times_s = month_start_s(56 * 12 + 11, 15.0) + np.arange(0, 30 * 86400, 3600.0)
    assert not spread_w_m2(times_s, 80.0, 15.0, [5.0] * 12)[0].any()


def test_a_measured_year_in_aachen(shared):
    year, place = pvlib.iotools.read_epw(shared / "data/weather/aachen_2022_actual_year.epw")
    place = place["latitude"], place["longitude"]
    times_s = np.array([stamp.timestamp() + 1800 for stamp in year.index])
    ghi, dhi, cover = (year[name].to_numpy(float) for name in ("ghi", "dhi", "total_sky_cover"))
    now = sun.position(times_s, *place)
    spread = spread_w_m2(times_s, *place, (year.ghi.groupby(year.index.month).sum() / 1000).tolist())
    known = cover <= 10
    ratios = {
        "diffuse": sun.diffuse_w_m2(now, ghi).sum() / dhi.sum(),
        "cloud": sun.ghi_from_cloud_w_m2(times_s, *place, cover / 10)[known].sum() / ghi[known].sum(),
        "monthly": sun.plane_w_m2(now, *spread, 90, 180, 0.2).sum() / sun.plane_w_m2(now, ghi, dhi, 90, 180, 0.2).sum(),
    }
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1.0), abs=0.15)
