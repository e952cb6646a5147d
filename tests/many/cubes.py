"""Small cubes with awkward cells, and the check that each member is what ``fit`` gives."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm

PERIOD, YEARS = 60, 5
DAY = np.arange(PERIOD * YEARS, dtype=float)
YEAR = DAY // PERIOD
AT = np.array([0.5, 13.0, 31.0, 59.0])
GRID, LEVELS = np.array([1.5, 0.0, np.nan, 3.0]), [0.9, 0.1, 0.5]
SEA, CONSTANT, DRY, ONE_ROW, FEW_ROWS, GAPS = (0, 1), (0, 2), (0, 3), (1, 0), (1, 1), (1, 2)

quiet = pytest.mark.filterwarnings(
    "ignore::fastllm.DataWarning", "ignore::fastllm.EstimationWarning"
)


def plain_cube(shape=(3, 4), seed=0):
    """Give a season and noise, whose level differs from cell to cell."""
    rng = np.random.default_rng(seed)
    season = np.sin(2 * np.pi * DAY / PERIOD).reshape(-1, *[1] * len(shape))
    noise = (1 + 0.4 * season) * rng.normal(size=(len(DAY), *shape))
    return 2 * season + noise + rng.uniform(0, 2, shape)


def awkward_cube(change=lambda y: y):
    cube = change(plain_cube())
    cube[:, *SEA] = np.nan
    cube[:, *CONSTANT] = 2.0
    cube[:, *DRY] = 0.0
    cube[1:, *ONE_ROW] = np.nan
    cube[np.arange(len(DAY)) % 70 > 0, *FEW_ROWS] = np.nan
    cube[np.random.default_rng(1).random(len(DAY)) < 0.3, *GAPS] = np.nan
    return cube


def fit_or_none(x, y, **options):
    try:
        return fastllm.fit(x, y, **options)
    except ValueError:
        return None


def or_nan(read, model):
    """Read a model, or give NaN if it has no density."""
    try:
        return read(model)
    except ValueError as error:
        if "no density" not in str(error):
            raise
        return np.nan


READOUTS = {
    "cdf": lambda model, at: model.cdf(at, GRID),
    "pdf": lambda model, at: model.pdf(at, GRID),
    "quantile": lambda model, at: model.quantile(at, LEVELS),
    "mean": lambda model, at: model.mean(at),
    "std": lambda model, at: model.std(at),
    "pit": lambda model, at: model.pit(at, 1.0),
    "crps": lambda model, at: model.score(at, 1.0),
    "log": lambda model, at: model.score(at, 1.0, "log"),
    "ppf": lambda model, at: model.given(at).ppf(0.1003),
    "sf": lambda model, at: model.given(at).sf(1.0),
    "mean_above": lambda model, at: model.given(at).mean_above(0.7),
    "effective_size": lambda model, at: model.effective_size(at),
}


def assert_members_are(
    cells, models, at=AT, spread=lambda at, cells: at.reshape(-1, *[1] * len(cells.shape))
):
    """Hold a collection to a dict of models by index, with None for those that ``fit`` refused."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        status, h0 = np.asarray(cells.status), np.asarray(cells.h0)
        for index, model in models.items():
            assert (status[index] == 0) == (model is not None), index
            assert_allclose(h0[index], np.nan if model is None else model.h0, rtol=1e-9)
        for name, read in READOUTS.items():
            ours = np.asarray(or_nan(lambda each, read=read: read(each, spread(at, cells)), cells))
            for index, model in models.items() if ours.ndim else ():
                theirs = (
                    np.nan if model is None else or_nan(lambda m, read=read: read(m, at), model)
                )
                assert_allclose(ours[:, *index], theirs, 2e-5, 2e-5, err_msg=f"{name} {index}")
