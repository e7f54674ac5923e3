"""What a batch of fits gives must be what each fit gives."""

import json
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from series import ONE, daily

import rvjax as rj

SOUND = ["whole", "late", "stale"]


def wide():
    table = pd.DataFrame({name: daily(seed=i)["rv"][:500] for i, name in enumerate(SOUND)})
    table.iloc[:30, 1] = table.iloc[200:203, 1] = table.iloc[477:, 2] = np.nan
    return table.assign(constant=1.0, empty=np.nan)


def tables():
    """Each on its own dates, and one with an m that varies."""
    found = {name: rv.dropna().to_frame("rv").assign(m=48) for name, rv in wide()[:480].items()}
    found["late"].iloc[100:, 1] = 40
    return found


@cache
def fitted(kind="wide"):
    data, m = (wide()[:480], 48) if kind == "wide" else (tables(), None)
    return rj.fit_many(data, "ou", m=m)


def assert_as_each(table, own):
    assert table.index.names[0] == "series"
    for name in SOUND:
        assert_frame_equal(
            table.loc[name], own(name), rtol=1e-7, check_freq=False, check_names=False
        )
    assert table.loc[["constant", "empty"]].isna().all(axis=None)
    assert "is constant" in table.attrs["failed"]["constant"]
    assert list(table.attrs["failed"]) == ["constant", "empty"]


@pytest.mark.parametrize("kind", ["wide", pytest.param("tables", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("method", "options"),
    [("forecast", {"horizon": 5}), ("states", {}), ("derived", {"level": 0.9})],
)
def test_a_table_is_that_of_each_fit(kind, method, options):
    fits = fitted(kind)
    assert_as_each(getattr(fits, method)(**options), lambda x: getattr(fits[x], method)(**options))


@pytest.mark.slow
def test_bands_and_parts_in_logarithms():
    data = {name: daily("logs", seed)[: 300 + seed] for seed, name in enumerate(SOUND)}
    fits = rj.fit_many(data | {"constant": [1.0] * 50, "empty": [np.nan]}, "log-ou+leverage", m=48)
    for method, options in ("forecast", {}), ("states", {"of": 1, "leave_one_out": True}):
        table = getattr(fits, method)(**options)
        for name in SOUND:
            assert_allclose(table.loc[name], getattr(fits[name], method)(**options), atol=1e-12)


def test_forecasts_of_a_wide_table_and_of_fits():
    data, fits = wide()[:480], fitted()
    assert_as_each(rj.forecast(data, 3), lambda name: rj.forecast(data[name], 3))
    assert_as_each(rj.forecast(fits, 3), lambda name: rj.forecast(fits[name], 3))
    refitted = rj.forecast(data, 3, model="ou", m=48)
    assert_allclose(refitted["mean"], rj.forecast(fits, 3)["mean"], rtol=1e-5)
    assert any(note.startswith("stale: The series is stale") for note in refitted.attrs["notes"])
    assert "stale has no value" in fits.forecast().attrs["notes"][-1]
    with pytest.raises(rj.InputError, match=r"No series can be forecast.*needs m"):
        rj.forecast(data, model="ou")


@pytest.mark.parametrize(
    "given",
    [
        lambda new: new[480:],
        lambda new: new[470:],
        lambda new: new[480:].drop(columns="stale"),
        lambda new: dict(new[480:].items()),
    ],
)
def test_an_update_is_that_of_each_fit(given):
    fits, new = fitted(), wide()
    later = fits.update(given(new))
    assert later.params.equals(fits.params)
    assert later.conf_int().equals(fits.conf_int())
    each = {name: fits[name].update(new[name][480:]) for name in SOUND}
    assert_as_each(later.forecast(3), lambda name: each[name].forecast(3))
    assert_allclose(later.loglik[SOUND], [fit.loglik for fit in each.values()], rtol=1e-10)
    assert later["late"].notes == each["late"].notes


def test_updates_by_rows_and_what_they_refuse():
    fits, new = fitted(), wide()
    twice = fits.update(new.iloc[480]).update(new.iloc[481])
    assert twice.forecast(1).equals(fits.update(new[480:482]).forecast(1))
    assert "without the last 2 days" in twice.notes["whole"][-1]
    assert fits.update(new[:480]) is fits
    parts = fits.update(new[480:481][["whole"]]).update(new[480:481][["late"]])
    assert_allclose(parts.forecast(1), fits.update(new[480:481]).forecast(1))
    for wrong in map(fits.update, (new[480:] * 1e4, {"whole": new["whole"][480:] * 1e4})):
        said = wrong.notes["whole"], wrong.forecast().attrs, rj.forecast(wrong, 1).attrs
        assert all("Check their unit" in str(notes) for notes in said)
    assert "taken as the day after" in " ".join(fits.update(new[490:]).notes["whole"])
    for days, cause in [
        (new[480:].assign(other=1.0), "'other', which was not fitted"),
        (new[480:].assign(late=-1.0), "'late': RV is -1"),
        (new[470:] * 2, "'whole': The fit ends on"),
    ]:
        with pytest.raises(rj.InputError, match=cause):
            fits.update(days)


@pytest.mark.parametrize(
    "kind", ["wide", "updated", pytest.param("tables", marks=pytest.mark.slow)]
)
def test_saved_fits_come_back_whole(kind, tmp_path):
    fits = fitted().update(wide()[480:]) if kind == "updated" else fitted(kind)
    fits.save(tmp_path / "fits.json")
    loaded = rj.load(tmp_path / "fits.json")
    for method in "conf_int", "forecast", "states", "derived":
        assert_frame_equal(getattr(loaded, method)(), getattr(fits, method)(), check_exact=True)
    assert loaded.status.equals(fits.status)
    assert loaded.loglik.equals(fits.loglik)
    assert loaded.notes.tolist() == fits.notes.tolist()
    assert loaded["late"].data.equals(fits["late"].data)
    with zipfile.ZipFile(tmp_path / "fits.json") as archive:
        assert all(name.endswith((".json", ".npy")) for name in archive.namelist())


@pytest.mark.parametrize(
    "names",
    [[1.5, 2.5], pd.date_range("2020", periods=2), pd.MultiIndex.from_product([["a"], [1, 2]])],
)
def test_names_keep_their_kind(names, tmp_path):
    fits = rj.fit_many(wide().iloc[:480, :2].set_axis(names, axis=1), "ou", m=48)
    fits.save(tmp_path / "fits")
    assert_frame_equal(rj.load(tmp_path / "fits").params, fits.params, check_freq=False)


def test_a_damaged_or_later_file_is_refused(tmp_path):
    path = tmp_path / "fits"
    fitted().save(path)
    whole = path.read_bytes()
    for content in whole[:-100], whole[:-9000] + b"?" + whole[-8999:]:
        path.write_bytes(content)
        with pytest.raises(rj.InputError, match="damaged"):
            rj.load(path)
    for name, cause in ("manifest.json", "version 99"), ("other.txt", "not a saved"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(name, json.dumps({"format": "rvjax fits", "version": 99}))
        with pytest.raises(rj.InputError, match=cause):
            rj.load(path)


def test_fixed_values_for_each_series():
    data, rates = wide()[SOUND], pd.Series([0.3, np.nan, 0.02], SOUND)[::-1]
    fits = rj.fit_many(data, "ou", m=48, fixed={"lam_1": rates, "xi": 0.5})
    for name in "whole", "stale":
        alone = rj.fit(data[name], "ou", m=48, fixed={"lam_1": rates[name], "xi": 0.5})
        assert_allclose(fits.params.loc[name], alone.params, rtol=1e-5)
        assert_allclose(fits.std_err.loc[name], alone.std_err, rtol=1e-4)
        assert fits[name]._record.options.fixed == alone._record.options.fixed
    assert "NaN for lam_1" in fits.notes["late"][-1]
    for fixed, cause in [
        ({"lam_1": [0.1, -1, 0.1]}, "'late': lam_1 must be above 0"),
        ({"lam_1": {"whole": 0.1}}, "no value for the series 'late'"),
        ({"lam_1": ["a", "b", "c"]}, "one number for each"),
    ]:
        with pytest.raises(rj.InputError, match=cause):
            rj.fit_many(data, "ou", m=48, fixed=fixed)


@pytest.mark.slow
def test_a_start_for_each_series():
    """Where λ is far too fast the likelihood is flat, so a local search stays there."""
    data, far = wide()[:480], ONE.replace(lam_1=9000.0, omega2_1=1e-7)
    models = {name: far if name == "late" else ONE for name in data}
    table = pd.DataFrame({name: model.params for name, model in models.items()}, dtype=float).T
    for start in models, table[::-1], list(models.values()):
        found = rj.fit_many(data, "ou", m=48, start=start, global_search=False)
        alone = rj.fit(data["late"], far, m=48, global_search=False)
        assert_allclose(found.loglik["late"], alone.loglik, rtol=1e-6)
        assert_allclose(found.loglik["whole"], fitted().loglik["whole"])
    assert_allclose(rj.fit_many(data, "ou", m=48, start=fitted()).loglik, fitted().loglik)
    with pytest.raises(rj.InputError, match="start of 'whole' is ou, and not 2ou"):
        rj.fit_many(data, "2ou", m=48, start=models)
