"""Fit a generator of daily rain, and save the table that weather.c and weather.f90 read."""

import warnings

import numpy as np

import fastllm

rng = np.random.default_rng(0)
day = np.arange(30 * 365)
winter = np.cos(2 * np.pi * day / 365)


def made_up_rain(wetness):
    """Wet days come in spells. They are more common in winter, and heavier in summer."""
    rain = np.zeros(len(day))
    for t in day[1:]:
        if rng.random() < wetness + 0.12 * winter[t] + 0.35 * (rain[t - 1] > 0):
            rain[t] = rng.gamma(0.8, 6 - 2.4 * winter[t] + 0.15 * rain[t - 1])
    return rain


rain = np.array([made_up_rain(0.3), made_up_rain(0.2)])
x = {
    "day": np.tile(day[1:], 2),
    "yesterday": rain[:, :-1].ravel(),
    "station": np.repeat(["coast", "plain"], len(day) - 1),
}
model = fastllm.fit(x, rain[:, 1:].ravel(), period={"day": 365}, support=(0, None), detrend="auto")

# No winter's day follows as much rain as a summer's does, but the table spans both.
warnings.filterwarnings("ignore", ".* beyond the data or in a gap")
model.tabulate().save("weather.table")
