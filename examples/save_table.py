"""Fit a Markov chain's transitions, and save the table that chain.c and chain.f90 read."""

import numpy as np

import fastllm

rng = np.random.default_rng(0)
series = np.zeros(5000)
for t in range(1, len(series)):
    series[t] = 0.6 * series[t - 1] + rng.normal()

model = fastllm.fit(series[:-1], series[1:], detrend="auto")
model.tabulate().save("chain.table")
