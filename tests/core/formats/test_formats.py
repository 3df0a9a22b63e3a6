import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from radar_files import gga, load, write_dt1, write_gps, write_segy

from gpr_spectra.core import GprError, PreprocessSettings, Task, preprocess
from gpr_spectra.core.preparation.segy_export import export_segy
from gpr_spectra.core.signal.clipping import find_clipping
from gpr_spectra.core.support.crs import authority_code, transform
from synthetic import CRS, EAST, NORTH, reflections, store

TRACES = np.random.default_rng(0).integers(-3000, 3000, (40, 64))
ALONG = np.arange(40) * 0.25


@pytest.mark.parametrize("dtype", ["<i2", "<f4"])
def test_dt1_samples_and_header(tmp_path, dtype):
    survey, _ = load(write_dt1(tmp_path / "A.DT1", TRACES, step=2, units="ft", zero_sample=5, dtype=dtype), tmp_path)
    (line,) = survey.lines
    assert np.array_equal(survey.read(line), TRACES)
    assert (line.dt_ns, line.time_zero_ns, line.antenna_mhz) == pytest.approx((0.8, 4.0, 100))
    assert line.spacing_m == pytest.approx(0.6096)
    assert line.positions.offset_m[0] == pytest.approx(0.3048)
    assert not line.positions.known.any()


def test_folder_in_natural_order_with_any_letter_case(tmp_path):
    folder = tmp_path / "relevé 1"
    folder.mkdir()
    for name in ("line10.dt1", "line2.DT1"):
        write_dt1(folder / name, TRACES)
    (folder / "line2.HD").rename(folder / "LINE2.hd")
    assert [line.name for line in load(folder, tmp_path)[0].lines] == ["line2", "line10"]


@pytest.mark.parametrize("backwards", [False, True])
def test_gps_track_without_its_bad_fixes(tmp_path, backwards):
    lon, lat = transform(EAST + ALONG, np.full(40, NORTH), CRS, "EPSG:4326")
    fixes = {index + 1: gga(lon[index], lat[index]) for index in range(0, 40, 3)}
    fixes[10] = gga(lon[9], lat[9] + 0.001)
    fixes[19] = gga(10, 10, quality=0)
    fixes[28] = fixes[28].replace("N,", "S,")
    path = write_dt1(tmp_path / "A.DT1", TRACES, clock=50_000 - np.arange(40) if backwards else None)
    write_gps(path, fixes)
    survey, _ = load(path, tmp_path)
    at = survey.lines[0].positions
    assert authority_code(survey.crs) == CRS
    assert at.x == pytest.approx(EAST + (ALONG[::-1] if backwards else ALONG), abs=0.02)
    assert at.y == pytest.approx(NORTH, abs=0.02)


def test_missing_header_and_truncated_files(tmp_path):
    path = write_dt1(tmp_path / "A.DT1", TRACES)
    whole = path.read_bytes()
    path.write_bytes(whole[:-30])
    survey, warnings = load(path, tmp_path)
    assert survey.lines[0].traces == 39 and "truncated" in warnings
    path.write_bytes(whole[:1000])
    with pytest.raises(GprError, match=r"A\.DT1 is truncated"):
        load(path, tmp_path)
    path.with_suffix(".HD").unlink()
    with pytest.raises(GprError, match=r"A\.HD is missing"):
        load(path, tmp_path)


@given(st.sampled_from([".DT1", ".HD", ".sgy"]), st.floats(0, 1), st.binary(max_size=4))
def test_damaged_files_end_in_our_error_or_load(tmp_path, ending, place, junk):
    path = write_dt1(tmp_path / "A.DT1", TRACES)
    if ending == ".sgy":
        path = write_segy(tmp_path / "A.sgy", TRACES, EAST + ALONG, ALONG * 0 + NORTH)
    damaged = path.with_suffix(ending)
    whole = damaged.read_bytes()
    cut = int(place * min(len(whole), 4200))
    damaged.write_bytes(whole[:cut] + junk + (whole[cut + len(junk) :] if junk else b""))
    try:
        assert load(path, tmp_path)[0].lines[0].traces >= 1
    except GprError as error:
        assert "A." in str(error)


@pytest.mark.parametrize("order", "<>")
def test_segy_in_either_byte_order(tmp_path, order):
    path = write_segy(tmp_path / "a.sgy", TRACES, EAST + ALONG, ALONG * 0 + NORTH, order=order, offset=1.0)
    survey, _ = load(path, tmp_path, crs=CRS)
    (line,) = survey.lines
    assert np.array_equal(survey.read(line), TRACES)
    assert (line.dt_ns, line.antenna_mhz, line.multi_offset) == (0.8, None, False)
    assert line.positions.x == pytest.approx(EAST + ALONG, abs=1e-6)
    assert line.positions.offset_m == pytest.approx(1.0)


def test_segy_with_spread_offsets_is_a_gather(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES, ALONG * 0 + EAST, ALONG * 0 + NORTH, offset=1 + ALONG)
    with pytest.raises(GprError, match="multi-offset"):
        load(path, tmp_path, crs=CRS)[0].profiles(Task())


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2056"])
def test_coordinates_that_cannot_be_in_the_crs(tmp_path, crs):
    with pytest.raises(GprError, match=f"outside the area of {crs}"):
        load(write_segy(tmp_path / "a.sgy", TRACES, EAST + ALONG, ALONG * 0 + NORTH), tmp_path, crs=crs)


def test_degrees_go_to_the_local_utm_zone(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES, -70 + np.arange(40) * 1e-4, np.full(40, -33.0), scalar=-10_000)
    survey, _ = load(path, tmp_path, crs="EPSG:4326")
    assert authority_code(survey.crs) == "EPSG:32719"
    assert survey.lines[0].spacing_m == pytest.approx(9.345, rel=0.002)


def test_export_comes_back_whole(tmp_path):
    traces = reflections([(60 + ALONG, 1.0, 1.0)], dt_ns=0.3125)
    plain = store(tmp_path / "a.gpkg", [traces, traces[:25]], dt_ns=0.3125, time_zero_ns=12.3, antenna_mhz=100.0)
    first = preprocess(plain, tmp_path / "b.gpkg", PreprocessSettings(t_power=2))
    export_segy(first, tmp_path / "all.sgy", Task())
    second, _ = load(tmp_path / "all.sgy", tmp_path)
    assert authority_code(second.crs) == CRS
    assert (tmp_path / "all.sgy").stat().st_size == 3600 + 65 * (240 + 4 * 320)
    for old, new in zip(first.lines, second.lines):
        assert (new.name, new.dt_ns, new.time_zero_ns, new.gain) == (old.name, 0.3125, 12.3, old.gain)
        assert np.array_equal(second.read(new), first.read(old))
        assert new.positions.x == pytest.approx(old.positions.x, abs=0.006)


@given(st.floats(0.2, 0.5), st.floats(1e-6, 1e6))
def test_clipping_is_found_at_any_scale_and_only_where_it_is(level, scale):
    traces = reflections([(60 + ALONG, 0.0, 1.0)], dt_ns=0.4)
    assert not find_clipping((traces * scale).astype(np.float32)).any()
    cut = np.minimum(traces, level)
    assert np.array_equal(find_clipping((cut * scale).astype(np.float32)), traces >= level)


def test_import_records_saturated_and_missing_samples(tmp_path):
    traces = TRACES.astype(float)
    traces[3, 7], traces[5, 9] = 32767, -32768
    survey, _ = load(write_dt1(tmp_path / "A.DT1", traces), tmp_path)
    assert np.argwhere(survey.clipped(survey.lines[0])).tolist() == [[3, 7], [5, 9]]
    traces[2, 4] = np.nan
    survey, warnings = load(write_dt1(tmp_path / "A.DT1", traces, dtype="<f4"), tmp_path)
    assert survey.clipped(survey.lines[0])[2, 4] and survey.read(survey.lines[0])[2, 4] == 0
    assert "not numbers" in warnings
