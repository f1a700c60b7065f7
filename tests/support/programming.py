"""Dynamic programming and trees: answers to the models that use no complementarity."""

import numpy as np
from scipy.linalg import expm


def random_generator(rng, n):
    rates = rng.uniform(0, 2, (n, n)) * (rng.random((n, n)) < 0.6)
    return rates - np.diag(rates.sum(axis=1))


def backward_induction(generator, terminal, horizon, act, *, discount=0, reward=0, steps=2000):
    """Return the value at time 0 if `act(value, t)` is open at evenly spaced dates only."""
    n, dt = len(generator), horizon / steps
    flow = np.zeros((n + 1, n + 1))
    flow[:n, :n], flow[:n, n] = generator - discount * np.eye(n), reward
    move = expm(flow * dt)[:n]
    value = act(np.asarray(terminal, float), horizon)
    for step in range(steps - 1, -1, -1):
        value = act(move[:, :n] @ value + move[:, n], step * dt)
    return value


def best_sales(value, price):
    """Return the value after the best number of sales from each state."""
    revenue = price * np.arange(len(value))
    return revenue + np.maximum.accumulate(value - revenue)


def depletion_in_lots(generator, price, stock, discount, capacity, lots):
    """Return the value and the policy if the stock goes in equal lots, by policy iteration."""
    n, lot = len(generator), stock / lots
    decay = discount * np.eye(n) - generator
    during_a_lot = expm(-decay * lot / capacity)
    value, extract = np.zeros(n), np.ones(n, bool)
    for i in range(lots):
        selling = lot * price((i + 0.5) * lot) + during_a_lot @ value
        for _ in range(n + 1):
            rows = np.where(extract[:, None], np.eye(n), decay)
            value = np.linalg.solve(rows, np.where(extract, selling, 0))
            better = np.where(extract, decay @ value >= 0, selling > value)
            if (better == extract).all():
                break
            extract = better
    return value, extract


def binomial_tree(spot, strike, expiry, *, rate, volatility, dividend=0, kind="put", steps=1500):
    """Return the mean of the Cox-Ross-Rubinstein prices for an even and an odd number of steps."""
    sign, prices = 1 if kind == "call" else -1, []
    for count in (steps, steps + 1):
        dt = expiry / count
        up = np.exp(volatility * np.sqrt(dt))
        p = (np.exp((rate - dividend) * dt) - 1 / up) / (up - 1 / up)
        payoff = np.maximum(sign * (spot * up ** np.arange(-count, count + 1.0) - strike), 0)
        value = payoff[::2]
        for back in range(1, count + 1):
            waiting = np.exp(-rate * dt) * (p * value[1:] + (1 - p) * value[:-1])
            value = np.maximum(waiting, payoff[back:-back:2])
        prices.append(value[0])
    return np.mean(prices)
