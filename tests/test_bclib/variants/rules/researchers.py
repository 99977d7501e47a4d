"""Thirty rules, written as a researcher would write them and with no thought for the compiler."""

import math
import statistics

import numpy as np

from bclib import Rule
from bclib.variants import Network

PARTIES = [0.1, 0.5, 0.9]
NEWS = np.array([0.2, 0.8, 0.5, 0.9])
TRUST = {"low": 0.1, "high": 0.4}


def clamp(x):
    return max(0, min(1, x))


def logistic(x):
    return 1 / (1 + math.exp(-x))


def repulsion(me, you, p, rng):
    gap = you.opinion - me.opinion
    if abs(gap) < p.epsilon:
        me.opinion += p.mu * gap
    elif abs(gap) > 0.6:
        me.opinion = clamp(me.opinion - 0.1 * gap)


def relative_agreement(me, you, p, rng):
    overlap = min(me.opinion + me.doubt, you.opinion + you.doubt) - max(
        me.opinion - me.doubt, you.opinion - you.doubt
    )
    if overlap > you.doubt:
        weight = p.mu * (overlap / you.doubt - 1)
        me.opinion += weight * (you.opinion - me.opinion)
        me.doubt += weight * (you.doubt - me.doubt)


def soft_bound(me, you, p, rng):
    if rng.random() < logistic(40 * (p.epsilon - abs(me.opinion - you.opinion))):
        me.opinion = you.opinion = (me.opinion + you.opinion) / 2


def hardening(me, you, p, rng):
    for one, other in ((me, you), (you, me)):
        one.talks += 1
        one.opinion += (other.opinion - one.opinion) * 2**-one.talks


def voter(me, you, p, rng):
    me.opinion = you.opinion if rng.random() > 0.05 else rng.choice(PARTIES)


def status_contest(me, you, p, rng):
    winner, loser = (me, you) if rng.random() < logistic(me.status - you.status) else (you, me)
    winner.status += 0.1
    loser.opinion += p.mu * (winner.opinion - loser.opinion)


def misheard(me, you, p, rng):
    heard = np.clip(rng.normal(you.opinion, 0.05), 0, 1)
    if abs(heard - me.opinion) < p.epsilon:
        me.opinion += p.mu * (heard - me.opinion)


def bayesian(me, you, p, rng):
    me.agreed += rng.binomial(5, you.opinion)
    me.heard += 5
    me.opinion = rng.beta(1 + me.agreed, 1 + me.heard - me.agreed)


def on_a_circle(me, you, p, rng):
    gap = (you.opinion - me.opinion + 0.5) % 1 - 0.5
    if abs(gap) < p.epsilon:
        me.opinion = (me.opinion + p.mu * gap) % 1


def likert(me, you, p, rng):
    mine, yours = round(me.opinion * 6), round(you.opinion * 6)
    if abs(mine - yours) <= 2:
        me.opinion = (mine + np.sign(yours - mine)) / 6


def two_issues(me, you, p, rng):
    mine, yours = np.array([me.opinion, me.second]), np.array([you.opinion, you.second])
    if np.sqrt(((mine - yours) ** 2).sum()) < 2 * p.epsilon:
        me.opinion, me.second = mine + p.mu * (yours - mine)


def looks_up_trust(me, you, p, rng):
    if abs(you.opinion - me.opinion) < TRUST["high" if me.arrival == you.arrival else "low"]:
        me.opinion = (me.opinion + you.opinion) / 2


def counts_agreements(me, you, p, rng):
    me.shared = (me.opinion > 0.3) + (you.opinion > 0.3)


def algorithmic_bias(me, others, p, rng):
    weights = (np.abs(others.opinion - me.opinion) + 1e-4) ** -1.5
    return rng.choice(len(others), p=weights / weights.sum())


def best_of_three(me, others, p, rng):
    candidates = rng.integers(0, len(others), 3)
    return candidates[np.argmin(np.abs(others.opinion[candidates] - me.opinion))]


def own_cohort(me, others, p, rng):
    same = [k for k, other in enumerate(others) if other.arrival == me.arrival]
    return rng.choice(same) if same else rng.integers(len(others))


def closest(me, others, p, rng):
    return min(range(len(others)), key=lambda k: abs(others[k].opinion - me.opinion))


def two_parents(me, people, p, rng):
    me.female = rng.random() < 0.5
    if me.arrival > 0:
        mother = rng.choice(people[people.female])
        father = rng.choice(people[~people.female])
        me.opinion = (mother.opinion + father.opinion) / 2


def recruited(me, people, p, rng):
    if len(people) > 3:
        friends = rng.permutation(people)[:3]
        me.opinion = friends.opinion.mean()


def joins_the_largest_party(me, people, p, rng):
    votes = [0, 0, 0]
    for other in people:
        votes[min(int(other.opinion * 3), 2)] += 1
    if me.arrival > 0:
        me.opinion = PARTIES[votes.index(max(votes))]


def follows_a_party_mean(me, people, p, rng):
    totals, counts = [0, 0], [0, 0]
    for other in people:
        totals[int(other.opinion > 0.5)] += other.opinion
        counts[int(other.opinion > 0.5)] += 1
    if min(counts) > 0:
        side = rng.integers(2)
        me.opinion = totals[side] / counts[side]


def near_the_median(me, people, p, rng):
    if me.arrival > 0:
        me.opinion = statistics.median(people.opinion)


def media(me, others, p, rng):
    headline = NEWS[p.iteration % len(NEWS)]
    if abs(headline - me.opinion) < p.epsilon and rng.random() < 0.3:
        me.opinion += 0.2 * (headline - me.opinion)


def anchored(me, others, p, rng):
    if p.iteration == max(me.arrival, 1):
        me.anchor = me.opinion
    me.opinion = 0.1 * me.anchor + 0.9 * np.mean(others.opinion)


def weighted_neighbours(me, others, p, rng):
    if len(others):
        me.opinion = np.average(others.opinion, weights=1 / (1 + others.arrival))


def spiral_of_silence(me, others, p, rng):
    allies = sum(1 for other in others if abs(other.opinion - me.opinion) < p.epsilon)
    me.silent = allies < 0.25 * len(others)


def toggles(me, others, p, rng):
    me.awake = ~me.awake


def mortality(me, people, p, rng):
    age = p.iteration - me.arrival
    return rng.random() < 1 - math.exp(-0.01 * 1.2**age)


def outlier(me, people, p, rng):
    return abs(me.opinion - people.opinion.mean()) > 1.6 * people.opinion.std()


def isolated(me, people, p, rng):
    near = [other.opinion for other in people if 0 < abs(other.opinion - me.opinion) < 0.01]
    try:
        return abs(sum(near) / len(near) - me.opinion) > 0.5
    except ZeroDivisionError:
        return True


RULES = [
    Rule(repulsion),
    Rule(relative_agreement, traits={"doubt": 0.3}),
    Rule(soft_bound),
    Rule(hardening, traits={"talks": 0}),
    Rule(voter),
    Rule(status_contest, traits={"status": 0.0}),
    Rule(misheard),
    Rule(bayesian, traits={"agreed": 0, "heard": 0}),
    Rule(on_a_circle),
    Rule(likert),
    Rule(two_issues, traits={"second": 0.5}),
    Rule(looks_up_trust),
    Rule(counts_agreements, traits={"shared": 0}),
    Rule(partner=algorithmic_bias),
    Rule(partner=best_of_three),
    Rule(partner=own_cohort),
    Rule(partner=closest),
    Rule(enter=two_parents, traits={"female": False}),
    Rule(enter=recruited),
    Rule(enter=joins_the_largest_party),
    Rule(enter=follows_a_party_mean),
    Rule(enter=near_the_median),
    Rule(step=media),
    Rule(step=anchored, traits={"anchor": 0.0}),
    Rule(step=weighted_neighbours, network=Network(), name="Rule(weighted_neighbours)"),
    Rule(step=spiral_of_silence, traits={"silent": False}),
    Rule(step=toggles, traits={"awake": True}),
    Rule(leave=mortality),
    Rule(leave=outlier),
    Rule(leave=isolated),
]
RUN = {"epsilon": 0.25, "n0": 30, "inflow": 2, "iterations": 6, "seed": 1, "progress": False}
