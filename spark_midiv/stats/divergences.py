"""Divergences between probability mass functions, in nats.

Each works along the last axis and broadcasts the others. Arguments are taken as they are: nothing is normalised and
no epsilon is added. A cell that is empty in both adds nothing.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spark_midiv.errors import InputError
from spark_midiv.stats.fitted import FloatArray


def mi_divergence(p: ArrayLike, q: ArrayLike, omega: float = 1.0) -> FloatArray:
    """Return ``log(sum(p * exp(omega * p / q))) - omega``; infinite only where ``q`` is 0 and ``p`` is not."""
    check_omega(omega)
    return divergence("mi", *_checked(p, q), omega)


def kl_divergence(p: ArrayLike, q: ArrayLike) -> FloatArray:
    """Return ``sum(p * log(p / q))``; infinite where ``q`` is 0 and ``p`` is not."""
    return divergence("kl", *_checked(p, q))


def renyi_divergence(p: ArrayLike, q: ArrayLike, order: float = 0.5) -> FloatArray:
    """Return ``log(sum(p**a * q**(1 - a))) / (a - 1)`` at order ``a``: KL at 1, and ``log(max(p / q))`` at infinity."""
    if not order >= 0:
        raise InputError(f"the order of the Rényi divergence must be 0 or more; got {order}")
    return divergence("renyi", *_checked(p, q), order=order)


def alpha_divergence(p: ArrayLike, q: ArrayLike, order: float = 2.0) -> FloatArray:
    """Return ``sum(p**a * q**(1 - a) - a * p + (a - 1) * q) / (a * (a - 1))``: KL at 1, and reversed KL at 0."""
    return divergence("alpha", *_checked(p, q), order=_finite(order))


def beta_divergence(p: ArrayLike, q: ArrayLike, order: float = 0.5) -> FloatArray:
    """Return ``sum(p**(b + 1) + b * q**(b + 1) - (b + 1) * p * q**b) / (b * (b + 1))`` at order ``b``.

    It is KL at 0, and Itakura-Saito at -1.
    """
    return divergence("beta", *_checked(p, q), order=_finite(order))


def gamma_divergence(p: ArrayLike, q: ArrayLike, order: float = 0.5) -> FloatArray:
    """Return ``(log sum(p**(g + 1)) + g * log sum(q**(g + 1)) - (g + 1) * log sum(p * q**g)) / (g * (g + 1))``.

    The order ``g`` lies above -1. At 0 it is KL.
    """
    if _finite(order) <= -1:
        raise InputError(f"the order of the γ divergence must be above -1; got {order}")
    return divergence("gamma", *_checked(p, q), order=order)


def js_divergence(p: ArrayLike, q: ArrayLike) -> FloatArray:
    """Return the mean KL divergence of ``p`` and ``q`` from their midpoint; at most ``log(2)``."""
    return divergence("js", *_checked(p, q))


def divergence(name: str, p: FloatArray, q: FloatArray, omega: float = 1.0, order: float | None = None) -> FloatArray:
    """Return the divergence of that name, with no check of the arguments."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if name == "mi":
            return log_mean_exp(omega * (p / q - 1), p)
        if order is None or name in _WITHOUT_ORDER:
            return _WITHOUT_ORDER[name](p, q)
        return _WITH_ORDER[name](p, q, order)


def symmetrised(name: str, p: FloatArray, q: FloatArray, omega: float = 1.0, order: float | None = None) -> FloatArray:
    """Return the mean of `divergence` in both directions."""
    return divergence(name, p, q, omega, order) / 2 + divergence(name, q, p, omega, order) / 2


def log_mean_exp(exponents: FloatArray, shares: FloatArray) -> FloatArray:
    """Return ``log(sum(shares * exp(exponents)))`` without overflow. An exponent whose share is 0 may be anything."""
    exponents = np.where(shares != 0, exponents, -np.inf)
    top = exponents.max(axis=-1, keepdims=True)
    shift = np.where(np.isfinite(top), top, 0.0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        exponents -= shift
        np.exp(exponents, out=exponents)
        exponents *= shares
        return np.log(exponents.sum(axis=-1)) + shift[..., 0]


def check_omega(omega: float) -> None:
    if not 0 < omega < math.inf:
        raise InputError(f"omega must be a number above 0; got {omega}")


def as_masses(values: ArrayLike, name: str) -> FloatArray:
    """Return counts or probabilities as floats, refusing what can be neither."""
    masses = np.asarray(values, dtype=np.float64)
    if not masses.ndim or not masses.shape[-1]:
        raise InputError(f"{name} must have at least one cell; got shape {masses.shape}")
    if not ((masses >= 0) & (masses < np.inf)).all():
        raise InputError(f"{name} must hold finite numbers from 0 up")
    return masses


def _checked(p: ArrayLike, q: ArrayLike) -> tuple[FloatArray, FloatArray]:
    p, q = as_masses(p, "p"), as_masses(q, "q")
    if p.shape[-1] != q.shape[-1]:
        raise InputError(f"p and q must have as many cells on their last axis; got {p.shape[-1]} and {q.shape[-1]}")
    return p, q


def _finite(order: float) -> float:
    if not math.isfinite(order):
        raise InputError(f"order must be a finite number; got {order}")
    return order


def _log_ratio(p: FloatArray, q: FloatArray) -> FloatArray:
    return np.log(p) - np.log(q)


def _box_cox(logs: FloatArray, power: float) -> FloatArray:
    """Return ``(x**power - 1) / power`` from ``log(x)``, which stays accurate up to its limit at power 0."""
    return np.expm1(power * logs) / power if power else logs


def _mean(values: FloatArray, p: FloatArray) -> FloatArray:
    return np.where(p > 0, p * values, 0.0).sum(axis=-1)


def _kl(p: FloatArray, q: FloatArray) -> FloatArray:
    return _mean(_log_ratio(p, q), p)


def _js(p: FloatArray, q: FloatArray) -> FloatArray:
    middle = (p + q) / 2
    return (_kl(p, middle) + _kl(q, middle)) / 2


def _renyi(p: FloatArray, q: FloatArray, order: float) -> FloatArray:
    if order == 1:
        return _kl(p, q)
    if order == math.inf:
        return np.where(p > 0, _log_ratio(p, q), -np.inf).max(axis=-1)
    return log_mean_exp((order - 1) * _log_ratio(p, q), p) / (order - 1)


def _alpha(p: FloatArray, q: FloatArray, order: float) -> FloatArray:
    if order < 0.5:
        return _alpha(q, p, 1 - order)
    return (_mean(_box_cox(_log_ratio(p, q), order - 1), p) - (p - q).sum(axis=-1)) / order


def _beta(p: FloatArray, q: FloatArray, order: float) -> FloatArray:
    if order == 0:
        return _alpha(p, q, 1.0)
    if order == -1:
        terms = p / q - _log_ratio(p, q) - 1
    else:
        terms = (p ** (order + 1) + order * q ** (order + 1) - (order + 1) * p * q**order) / (order * (order + 1))
    # Infinity minus infinity arises only at an empty cell under a negative order, where the limit is infinite.
    return np.where(p == q, 0.0, np.where(np.isnan(terms), np.inf, terms)).sum(axis=-1)


def _gamma(p: FloatArray, q: FloatArray, order: float) -> FloatArray:
    if order == 0:
        return _kl(p / p.sum(axis=-1, keepdims=True), q / q.sum(axis=-1, keepdims=True))
    of_p, of_q = order * np.log(p), order * np.log(q)
    logs = log_mean_exp(of_p, p) + order * log_mean_exp(of_q, q) - (order + 1) * log_mean_exp(of_q, p)
    return logs / (order * (order + 1))


_WITHOUT_ORDER: dict[str, Callable[[FloatArray, FloatArray], FloatArray]] = {"kl": _kl, "js": _js}
_WITH_ORDER: dict[str, Callable[[FloatArray, FloatArray, float], FloatArray]] = {
    "renyi": _renyi,
    "alpha": _alpha,
    "beta": _beta,
    "gamma": _gamma,
}
