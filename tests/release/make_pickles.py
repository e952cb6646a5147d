"""The script that made the stored pickles, kept as their record. Never run it on later code.

It was run with release 0.1.0 (commit 1c69508) first on the path. Each file holds a dict from a
case's name to a dict of plain values, in which "pickle" is the pickled object and the rest are
what the release computed from it. So one object that fails to open does not hide the others.
"""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fastllm
from fastllm import jit
from fastllm.sklearn import LocalDistributionRegressor

HERE = Path(__file__).parent
ROWS = 60

rng = np.random.default_rng(0)
X = rng.random(ROWS)
Y = np.sin(3 * X) + 0.3 * rng.normal(size=ROWS)
TABLE = np.column_stack([X, rng.random((ROWS, 2))])
WEIGHTS = rng.integers(0, 4, ROWS)
DURATIONS = (X * 100 * 86400).astype("m8[s]")
DATES = np.datetime64("2020-01-01T00:00:00") + DURATIONS
AT = np.array([0.05, 0.5, 0.95])
GRID = np.linspace(-0.5, 1.5, 9)
LEVELS = np.array([0.1, 0.5, 0.9])
DAY = np.timedelta64(1, "D")


def fit(x=X, y=Y, **options):
    return fastllm.fit(x, y, **{"bandwidth": 0.2, "h0": 0.1, **options})


def model_case(model, at=AT, protocol=4):
    case = {
        "pickle": pickle.dumps(model, protocol),
        "at": at,
        "grid": GRID,
        "levels": LEVELS,
        "bandwidth": model.bandwidth,
        "h0": model.h0,
        "cdf": model.cdf(at, GRID),
        "quantile": model.quantile(at, LEVELS),
        "mean": model.mean(at),
        "weights": model.weights(at),
    }
    if model.h0 > 0:
        case["pdf"] = model.pdf(at, GRID)
    return case


def models():
    gappy = np.where(np.arange(ROWS) % 7 == 0, np.nan, Y)
    frame = pd.DataFrame(TABLE[:, :2], columns=["dose", "age"])
    response = pd.Series(Y, name="response")
    many = np.random.default_rng(1).random((600, 2))  # enough rows for a k-d tree with branches
    cases = {
        "automatic": model_case(fastllm.fit(X, Y)),
        "clip_density": model_case(fit(correction="clip_density")),
        "h0=0": model_case(fit(h0=0)),
        "workers": model_case(fit(workers=-1)),
        "weights": model_case(fit(sample_weight=WEIGHTS)),
        "omitted rows": model_case(fit(y=gappy, nan_policy="omit")),
        "detrend=1": model_case(fit(detrend=1)),
        "detrend=2 with weights and omitted rows": model_case(
            fit(y=gappy, detrend=2, sample_weight=WEIGHTS, nan_policy="omit")
        ),
        "tied x": model_case(fit(X.round(1))),
        "constant y": model_case(fit(y=np.ones(ROWS), h0="auto")),
        "one row": model_case(fit([0.5], [1.0], method="lc")),
        "dates": model_case(fit(DATES, bandwidth=20 * DAY), DATES[:3]),
        "durations": model_case(fit(DURATIONS, bandwidth=20 * DAY), DURATIONS[:3]),
        "one column": model_case(fit(X[:, None]), AT[:, None]),
        "named series": model_case(fit(frame["dose"], response)),
        "named columns": model_case(fit(frame, response, bandwidth=[0.2, 0.4]), TABLE[:3, :2]),
        "repeated names": model_case(fit(frame.set_axis(["a", "a"], axis=1)), TABLE[:3, :2]),
        "three regressors": model_case(
            fit(TABLE, bandwidth=[0.3, 0.5, 0.7], sample_weight=WEIGHTS), TABLE[:3]
        ),
        "two regressors and many rows": model_case(fit(many, many.prod(axis=1)), many[:2]),
    }
    for method in ("lc", "ll", "llh", "anw"):
        cases[method] = model_case(fit(method=method))
    for kernel in ("uniform", "triangular", "epanechnikov", "biweight", "tricube"):
        cases[kernel] = model_case(fit(kernel=kernel, bandwidth=0.3))
    for protocol in (0, 2, 5):
        cases[f"protocol {protocol}"] = model_case(fit(), protocol=protocol)
    return cases


def bootstrap_case(statistic, at, points=None, protocol=4):
    result = fastllm.bootstrap(fit(), statistic, at, points, n_resamples=20, rng=0)
    return {
        "pickle": pickle.dumps(result, protocol),
        "estimate": result.estimate,
        "standard_error": result.standard_error,
        "confidence_interval": tuple(result.confidence_interval),
        "confidence_band": tuple(result.confidence_band),
        "bootstrap_distribution": result.bootstrap_distribution,
    }


def bootstrap_results():
    return {
        "cdf": bootstrap_case("cdf", AT, GRID),
        "scalar": bootstrap_case("mean", 0.5),
        "missing target": bootstrap_case("pdf", [0.5, np.nan], GRID),
        "infinite quantiles": bootstrap_case("quantile", AT, [0, 0.5, 1]),
        "no targets": bootstrap_case("cdf", [], GRID),
        "protocol 0": bootstrap_case("mean", AT, protocol=0),
        "protocol 5": bootstrap_case("mean", AT, protocol=5),
    }


def interval_case(interval, protocol=4):
    return {"pickle": pickle.dumps(interval, protocol), "low": interval.low, "high": interval.high}


def intervals():
    def predict(at):
        return fastllm.prediction_interval(fit(), at, n_resamples=20, rng=0)

    result = fastllm.bootstrap(fit(), "cdf", AT, GRID, n_resamples=20, rng=0)
    return {
        "prediction": interval_case(predict(AT)),
        "scalar": interval_case(predict(0.5)),
        "missing target": interval_case(predict([0.5, np.nan])),
        "band": interval_case(result.confidence_band),
        "protocol 0": interval_case(predict(AT), protocol=0),
        "protocol 5": interval_case(predict(AT), protocol=5),
    }


def choice_case(x=X, protocol=4, **options):
    choice = fastllm.select_bandwidth(x, Y, **options)
    return {
        "pickle": pickle.dumps(choice, protocol),
        "bandwidth": choice.bandwidth,
        "candidates": choice.candidates,
        "score": choice.score,
        "loss": choice.loss,
    }


def bandwidth_choices():
    return {
        "global": choice_case(),
        "crps": choice_case(loss="crps"),
        "unusable candidate": choice_case(kernel="uniform", candidates=[1e-6, 0.2, 5]),
        "local": choice_case(at=[0.1, np.nan, 0.9]),
        "local at one target": choice_case(at=0.5),
        "durations": choice_case(DATES),
        "local durations": choice_case(DATES, at=np.append(DATES[:2], np.datetime64("NaT"))),
        "several regressors": choice_case(TABLE[:, :2]),
        "protocol 0": choice_case(protocol=0),
        "protocol 5": choice_case(protocol=5),
    }


def estimator_case(x=None, **options):
    estimator = LocalDistributionRegressor(**options)
    case = {"parameters": estimator.get_params()}
    if x is not None:
        at = np.asarray(x)[:3]
        estimator.fit(x, Y)
        case |= {
            "at": at,
            "grid": GRID,
            "levels": LEVELS,
            "names": list(getattr(estimator, "feature_names_in_", [])),
            "mean": estimator.predict(x[:3]),
            "quantile": estimator.predict(x[:3], LEVELS),
            "cdf": estimator.predict_cdf(x[:3], GRID),
        }
    return {"pickle": pickle.dumps(estimator, 4), **case}


def estimators():
    options = {
        "method": "llh",
        "kernel": "biweight",
        "bandwidth": 0.4,
        "h0": 0.1,
        "correction": "clip_density",
        "detrend": 1,
        "workers": 1,
    }
    frame = pd.DataFrame(TABLE[:, :2], columns=["dose", "age"])
    return {
        "unfitted": estimator_case(),
        "unfitted with options": estimator_case(**options),
        "fitted": estimator_case(X[:, None]),
        "fitted with options": estimator_case(X[:, None], **options),
        "fitted on named columns": estimator_case(frame, bandwidth=[0.2, 0.4]),
    }


def state_case(state):
    work = jit.workspace(state)
    cdf = np.empty((len(AT), len(GRID)))
    for at, out in zip(AT, cdf, strict=True):
        assert jit.cdf(state, at, GRID, out, work) == jit.OK
    return {
        "pickle": pickle.dumps(state, 4),
        "workspace": pickle.dumps(work, 4),
        "at": AT,
        "grid": GRID,
        "cdf": cdf,
    }


def states():
    return {
        "model.state": state_case(fit().state),
        "model.state with a trend": state_case(fit(detrend=2, sample_weight=WEIGHTS).state),
        "prepare": state_case(jit.prepare(X, Y, 0.2, 0.1, jit.LLM, jit.GAUSSIAN, 0, 0)),
        "prepare with h0=0": state_case(jit.prepare(X, Y, 0.3, 0.0, jit.LC, jit.BIWEIGHT, 0, 0)),
    }


def main():
    warnings.simplefilter("ignore", fastllm.EstimationWarning)
    files = {
        HERE / "pickles/models.pickle": models,
        HERE / "pickles/bootstrap-results.pickle": bootstrap_results,
        HERE / "pickles/intervals.pickle": intervals,
        HERE / "pickles/bandwidth-choices.pickle": bandwidth_choices,
        HERE / "pickles/estimators.pickle": estimators,
        HERE.parent / "data/states-v1.pickle": states,
    }
    for path, make in files.items():
        if not path.exists():
            path.write_bytes(pickle.dumps(make(), 4))


if __name__ == "__main__":
    main()
