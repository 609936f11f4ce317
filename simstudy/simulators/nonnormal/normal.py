"""Integrals against the normal density."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, owens_t

from simstudy.support.checks import Array

_EDGES = np.array([-8.5, -5.0, -2.5, 0.0, 2.5, 5.0, 8.5])
legendre = cache(np.polynomial.legendre.leggauss)


def density(z: Array) -> Array:
    return np.exp(-np.square(z) / 2) / math.sqrt(2 * math.pi)


def between(low: Any, high: Any) -> Array:
    """P(low < Z ≤ high), from the nearer tail so that small values keep their digits."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


def panel_rule(kinks: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights for E f(Z) where f is smooth between the kinks (the last axis), by Gauss-Legendre."""
    fixed = np.broadcast_to(_EDGES, (*kinks.shape[:-1], len(_EDGES)))
    edges = np.sort(np.concatenate([fixed, np.clip(kinks, _EDGES[0], _EDGES[-1])], axis=-1))[..., None]
    points, weights = legendre(order)
    half = np.diff(edges, axis=-2) / 2
    nodes = edges[..., :-1, :] + half * (1 + points)
    return nodes.reshape(*kinks.shape[:-1], -1), (half * weights * density(nodes)).reshape(*kinks.shape[:-1], -1)


def slope_basis(breakpoints: Array, kinks: Any = ()) -> tuple[Array, Array, Array]:
    """Nodes, weights, and a column for each segment: what a unit of slope there adds to H at the nodes, centred."""
    nodes, weights = panel_rule(np.append(breakpoints, kinks), 20)
    basis = np.clip(nodes[:, None], np.append(-np.inf, breakpoints), np.append(breakpoints, np.inf))
    return nodes, weights, basis - weights @ basis


def hinge_mean(g: Array) -> Array:
    """E (Z − g)₊"""
    return density(g) - g * ndtr(-g)


def hinge_product(g: Array, h: Array, rho: float) -> tuple[Array, Array]:
    """E (Z − g)₊(Z̃ − h)₊ and P(Z > g, Z̃ > h) for correlation rho, in closed form by Owen's (1956) T."""
    g, h = (np.where(each == 0, 1e-100, each) for each in (g, h))  # Owen's formula divides by them
    s = math.sqrt(max((1 - rho) * (1 + rho), 1e-40))
    given_g, given_h = (h - rho * g) / s, (g - rho * h) / s
    both = (ndtr(-g) + ndtr(-h) - ((g > 0) != (h > 0))) / 2 - owens_t(g, given_g / g) - owens_t(h, given_h / h)
    edges = h * density(g) * ndtr(-given_g) + g * density(h) * ndtr(-given_h)
    return (rho + g * h) * both - edges + s * density(g) * density(given_g), both


def step_products(g: Array, h: Array, rho: float) -> tuple[Array, Array, Array]:
    """E 1[Z > g] (Z̃ − h)₊, its derivative in rho, and the density of (Z, Z̃) at (g, h)."""
    s = math.sqrt(max((1 - rho) * (1 + rho), 1e-40))
    given_g, given_h = (h - rho * g) / s, (g - rho * h) / s
    slope = density(g) * ndtr(-given_g)
    product = density(h) * ndtr(-given_h) + rho * slope - h * hinge_product(g, h, rho)[1]
    return product, slope, density(g) * density(given_g) / s
