"""XSA cell by cell, straight from its equations, to test the model against. Ages and years count from 0."""

from collections import defaultdict
from math import exp, log

import numpy as np


def _back(survivors, catch, m, cohort):
    f = log(exp(m) + catch * exp(m / 2) / survivors) - m
    for _ in range(40 * (cohort == "baranov")):
        f = (f + catch / survivors * (f + m) / (exp(f + m) - 1)) / 2
    return log(survivors) + f + m, f


def plain_xsa(catch, natural, indices, settings):
    """Log N and F. `indices` maps (name, age) to its window, and its index values and their weights by year."""
    years, ages = catch.shape
    last, oldest = years - 1, ages - 1
    q_age, power_age = settings.get("q_age", ages) - 1, settings.get("power_age", 0) - 1
    taper, shrinkage = settings.get("taper", {"years": 20, "power": 3}), settings["f_shrinkage"]
    t = np.ones(years)
    if taper:
        t = np.maximum(1 - ((last - np.arange(years)) / taper["years"]) ** taper["power"], 0) ** taper["power"]
    s = {(y, a): log(max(catch[y, a], 1)) for y, a in np.ndindex(catch.shape) if y == last or a == oldest}
    n, f = np.zeros((2, years, ages))
    for number in range(1, settings.get("iterations", 5000) + 1):
        for y, a in reversed(list(np.ndindex(catch.shape))):
            alive = exp(s[y, a] if (y, a) in s else n[y + 1, a + 1])
            n[y, a], f[y, a] = _back(alive, catch[y, a], natural[y, a], settings.get("cohort"))
        z, estimates, log_q = f + natural, defaultdict(list), {}
        for (name, a), ((alpha, beta), values, weights) in sorted(indices.items()):
            seen = np.exp(-alpha * z[:, a])
            if beta > alpha:
                seen = (seen - np.exp(-beta * z[:, a])) / ((beta - alpha) * z[:, a])
            u, w = np.log(values / seen), t * weights
            total = w.sum()
            if a <= power_age and number > 5:
                power, intercept = np.polyfit(n[:, a], u, 1, w=np.sqrt(w))
                p, squares = (u - intercept) / power, (u - w @ u / total) ** 2
                v = w @ (p - n[:, a]) ** 2 / (total - 2) * (1 + 1 / total + squares / (w @ squares))
            else:
                log_q[name, a] = w @ (u - n[:, a]) / total
                p = u - log_q[name, min(a, q_age)]
                v = np.full(years, w @ (p - n[:, a]) ** 2 / (total - 1) * (1 + 1 / total))
            for y in range(years):
                path = [(y + k, a + k) for k in range(min(last - y, oldest - a) + 1)]
                weight = w[y] * exp(-sum(f[x] for x in path)) / max(v[y], settings.get("min_se", 0.3) ** 2)
                estimates[path[-1]].append((p[y] - sum(z[x] for x in path), weight))
        for y, a in s:
            near = f[y, :oldest][-shrinkage["ages"] :] if a == oldest else f[:last, a][-shrinkage["years"] :]
            if catch[y, a] > 0:
                g, m = near[near > 0].mean(), natural[y, a]
                estimates[y, a].append((log(catch[y, a] * (g + m) / (g * (exp(g + m) - 1))), shrinkage["se"] ** -2))
            if y == last and a <= power_age:
                mean = t @ n[:, a + 1] / t.sum()
                estimates[y, a].append((mean, (t.sum() - 1) / (t @ (n[:, a + 1] - mean) ** 2)))
        before, s = s, {end: sum(x * w for x, w in own) / sum(w for _, w in own) for end, own in estimates.items()}
        if number > 6 and max(abs(s[end] - before[end]) for end in s) < 1e-11:
            break
    return n, f
