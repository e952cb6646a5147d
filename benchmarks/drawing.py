"""One Markov chain three ways: from a state, from a table, and through the C reader.

Each step waits for the last, so these measure a draw's latency. Independent draws overlap.
"""

import ctypes
import subprocess
from pathlib import Path

import numba
import numpy as np
from scipy.signal import lfilter

import fastllm
from fastllm import jit


def transitions():
    series = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=5000))
    return fastllm.fit(series[:-1], series[1:], bandwidth=0.4, h0=0.2)


def daily_rain(seed=0, years=30):
    """Give the day of the year and yesterday's rain; and today's, which comes in spells."""
    rng = np.random.default_rng(seed)
    day = np.arange(365 * years + 1) % 365
    winter, rain = np.cos(2 * np.pi * day / 365), np.zeros(len(day))
    for t in range(1, len(day)):
        if rng.random() < (0.6 if rain[t - 1] > 0 else 0.25) + 0.12 * winter[t]:
            rain[t] = rng.gamma(0.8, 6 * (1 - 0.4 * winter[t]) + 0.15 * rain[t - 1])
    return {"day": day[1:], "yesterday": rain[:-1]}, rain[1:]


def weather():
    return fastllm.fit(*daily_rain(), detrend="auto", support=(0, None), period={"day": 365})


@numba.njit
def weather_from_state(state, wettest, uniforms):
    work, rain = jit.workspace(state), np.zeros(len(uniforms))
    for day in range(1, len(rain)):
        rain[day] = jit.ppf(state, (day, min(rain[day - 1], wettest)), uniforms[day], work)
    return rain


@numba.njit
def weather_from_table(table, uniforms):
    rain = np.zeros(len(uniforms))
    for day in range(1, len(rain)):
        rain[day] = jit.draw(table, (day, min(rain[day - 1], table.high[1])), uniforms[day])
    return rain


def uniforms(steps):
    return np.random.default_rng(1).random(steps)


@numba.njit
def from_state(state, low, high, uniforms):
    work, value = jit.workspace(state), np.zeros(1)
    for t in range(len(uniforms)):
        jit.quantile(state, min(max(value[0], low), high), uniforms[t : t + 1], value, work)
    return value[0]


@numba.njit
def from_table(table, low, high, uniforms):
    value = 0.0
    for u in uniforms:
        value = jit.draw(table, min(max(value, low), high), u)
    return value


@numba.njit
def independent(table, targets, uniforms):
    total = 0.0
    for t in range(len(uniforms)):
        total += jit.draw(table, targets[t], uniforms[t])
    return total


def compile_in_c(table, folder):
    """Give a function from uniforms to the last value of the chain that C runs."""
    reader = Path(fastllm.get_include())
    sources = [Path(__file__).with_name("chain.c"), reader / "fastllm_table.c"]
    command = ["cc", "-O2", "-shared", "-fPIC", "-I", reader, *sources, "-o", folder / "chain.so"]
    subprocess.run(command, check=True)
    library = ctypes.CDLL(str(folder / "chain.so"))
    library.chain.restype = ctypes.c_double

    table.save(folder / "chain.table")
    loaded = ctypes.c_void_p()
    assert library.fastllm_table_load(bytes(folder / "chain.table"), ctypes.byref(loaded)) == 0
    return lambda uniforms: library.chain(loaded, uniforms.ctypes, ctypes.c_long(len(uniforms)))
