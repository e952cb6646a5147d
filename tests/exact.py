"""The weights in decimal arithmetic, with digits to spare for any ratio of sample weights."""

from decimal import Decimal, localcontext

import numpy as np

#: A compact kernel is ``(1 - |u|^p)^q``.
POWERS = {"triangular": (1, 1), "epanechnikov": (2, 1), "biweight": (2, 2), "tricube": (3, 3)}


def decimals(values):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(values, float))


def kernel_at(u, kernel):
    with localcontext(prec=50):
        if kernel == "gaussian":
            return (-u * u / 2).exp()
        if abs(u) > 1 or kernel == "uniform":
            return Decimal(abs(u) <= 1)
        inner, outer = POWERS[kernel]
        return (1 - abs(u) ** inner) ** outer


def least_squares(design, k):
    """The weights of the intercept, by Gauss-Jordan elimination of the normal equations."""
    size = design.shape[1]
    system = np.column_stack([(design.T * k) @ design, decimals(np.eye(size)[0])])
    for j in range(size):
        row = system[j] / system[j, j]
        system = system - np.outer(system[:, j], row)
        system[j] = row
    return k * (design @ system[:, -1])


def balanced(d, k, mass):
    """Hall, Wolff and Yao's weights, by bisecting the logarithm of the distance to the pole."""
    g = d * k
    g = g / -min(g) if mass @ g > 0 else g / -max(g)
    lo, hi = Decimal("1e-400"), Decimal("1e400")
    with localcontext(prec=60):
        for _ in range(70):
            odds = (lo * hi).sqrt()
            divisor = 1 + odds * (1 + g)
            lo, hi = (odds, hi) if mass @ (g / divisor) > 0 else (lo, odds)
    return mass * k / divisor


def weights(x, at, b, mass, method="ll", kernel="gaussian", degree=1):
    """The weights for x of shape (n,) or (n, d). A ``degree`` of 2 fits the squares too."""
    with localcontext(prec=1000):
        u = (decimals(x).reshape(len(x), -1) - decimals(at)) / decimals(b)
        k = np.vectorize(kernel_at, otypes=[object])(u, kernel).prod(axis=1)
        mass = decimals(mass)
        if method == "anw":
            w = balanced(u[:, 0], k, mass)
        else:
            powers = [u**power for power in range(1, degree + 1)] * (method != "lc")
            w = least_squares(np.column_stack([decimals(np.ones(len(x))), *powers]), k * mass)
        w = np.maximum(w, 0) if method == "llh" else w
        return (w / w.sum()).astype(float)
