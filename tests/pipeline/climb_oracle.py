"""The climb, transcribed from "The groups" in docs/method.md. It shares no code with the package.

A graph is a NetworkX graph with a `weight` on each edge. A code is a number, None for a blank, or False for
a flag that is not held.
"""

from collections import Counter, defaultdict
from math import exp, log, sqrt
from statistics import mean

from scipy.special import betaln, expit

INITIAL_DISSENT, HOMOPHILY, CONVERGENCE, PASSES = 0.1, 1.2, 0.01, 6
BACKGROUND = -1


def agree(a, b, tolerance):
    return all(code is not None and code is not False for code in (a, b)) and abs(a - b) <= tolerance


def clip(value, low, high):
    return min(max(value, low), high)


class Climb:
    def __init__(self, network, codes, tolerances, cut, eligible, resolution=1.0):
        self.network, self.codes, self.tolerances, self.resolution = network, codes, tolerances, resolution
        self.nodes = [node for node in sorted(eligible) if network.degree(node)]
        self.traits, self.slack = range(len(tolerances)), len(tolerances) - cut
        self.unit = network.size("weight") / network.size()
        self.volume = {node: volume / self.unit for node, volume in network.degree(weight="weight")}
        self.total = sum(self.volume.values())

    def run(self, seeds):
        """Each member's group and its probability. `seeds` has the label of each node that is in one."""
        labels = {node: seeds.get(node, BACKGROUND) for node in self.nodes}
        self.centre = {group: self.centre_of(members) for group, members in groups_of(labels).items()}
        for number in range(PASSES + 1):
            scores = {node: self.scores(node, labels) for node in self.nodes} if number else {}
            moved = {node: max(sorted(each), key=each.get) for node, each in scores.items()} or labels
            merged, inside, concentration = self.merge(labels, moved, number)
            changed = sum(moved[node] != labels[node] for node in self.nodes)
            stayed = sum(moved[node] == labels[node] != BACKGROUND for node in self.nodes)
            is_settled = len(inside) == len(groups_of(moved)) and changed <= CONVERGENCE * stayed
            if number == PASSES or (number >= 2 and is_settled):
                return {
                    node: (group, 1 / sum(exp(min(s - own, 700)) for s in scores[node].values()))
                    for node, group in labels.items()
                    if group != BACKGROUND
                    for own in [scores[node].get(group, -1e9)]
                }
            labels = merged
            self.fit(labels, inside, concentration, number)

    def links(self, node, labels):
        found = Counter()
        for other, edge in self.network[node].items():
            if labels.get(other, BACKGROUND) != BACKGROUND:
                found[labels[other]] += edge["weight"] / self.unit
        return found

    def values(self, nodes, trait):
        return [self.codes[node][trait] for node in nodes if self.codes[node][trait] is not None]

    def agreeing(self, nodes, trait, centre):
        return sum(agree(code, centre, self.tolerances[trait]) for code in self.values(nodes, trait))

    def centre_of(self, members):
        centre = []
        for trait in self.traits:
            held = sorted(code for code in self.values(members, trait) if code is not False)
            fallback = 0 if self.values(members, trait) else None
            centre.append(max(held, key=lambda code: self.agreeing(members, trait, code), default=fallback))
        return centre

    def are_like(self, first, second):
        pairs = zip(first, second, self.tolerances, strict=True)
        return sum(None not in (a, b) and not agree(a, b, reach) for a, b, reach in pairs) <= self.slack

    def fit(self, labels, inside, concentration, number):
        self.members, self.concentration = groups_of(labels), concentration
        self.centre = {group: self.centre_of(members) for group, members in self.members.items()}
        self.held = {group: sum(map(self.volume.get, members)) for group, members in self.members.items()}
        self.cohesion, self.frequency, self.dissent = {}, {}, []
        for group, volume in self.held.items():
            share = volume / self.total
            beyond = ((inside[group] + 1) / (volume + 2) - share) / max(1 - share, 1e-9)
            self.cohesion[group] = clip(beyond, 0.001, 0.999)
        for trait in self.traits:
            dissenting, room = 1, 2
            for group, members in self.members.items():
                centre, known = self.centre[group][trait], len(self.values(members, trait))
                everywhere = max(self.agreeing(self.nodes, trait, centre), 1)
                self.frequency[group, trait] = everywhere / len(self.values(self.nodes, trait))
                if 2 * (agreeing := self.agreeing(members, trait, centre)) > known:
                    dissenting += known - agreeing
                    room += known * (1 - self.frequency[group, trait])
            self.dissent.append(min(dissenting / room, 0.99) if number else INITIAL_DISSENT)
        self.size = {
            group: max(min([len(members), *(len(self.values(members, t)) for t in self.traits)]), 1)
            for group, members in self.members.items()
        }
        inner = [sum(len(self.values(m, t)) for m in self.members.values()) for t in self.traits]
        self.rarity = [
            (len(self.nodes) - inner[t] + 1) / (len(self.values(self.nodes, t)) - inner[t] + 1)
            for t in self.traits
        ]
        self.rarity = [
            r if t == self.rarity.index(max(self.rarity)) else 1 for t, r in enumerate(self.rarity)
        ]
        outside = [node for node in self.nodes if labels[node] == BACKGROUND]
        self.background = len(outside)
        if not number and self.traits:
            there, overall = (sum(len(self.values(n, t)) for t in self.traits) for n in (outside, self.nodes))
            self.background = len(self.nodes) * there / overall

    def scores(self, node, labels):
        links, degree = self.links(node, labels), self.network.degree(node)
        code = [repr(each) for each in self.codes[node]]
        namesakes = {g: size for g, size in self.size.items() if list(map(repr, self.centre[g])) == code}
        named = [g for g, size in namesakes.items() if 3 * size > 2 * sum(namesakes.values()) and self.traits]
        scores = {BACKGROUND: log(1 + self.background)}
        for group in [*links, *named] if links else []:
            is_own = labels[node] == group
            if size := self.size[group] - is_own:
                share = (self.held[group] - is_own * self.volume[node]) / (self.total - self.volume[node])
                share, inside = min(share, 1 - 1e-9), degree * links[group] / self.volume[node]
                scores[group] = (
                    log(size)
                    + sum(log(self.value(node, group, trait)) for trait in self.traits)
                    + self.beta_binomial(inside, degree, share + self.cohesion[group] * (1 - share))
                    - self.beta_binomial(inside, degree, share)
                )
        return scores

    def value(self, node, group, trait):
        code, centre, dissent = self.codes[node][trait], self.centre[group][trait], self.dissent[trait]
        if code is None or centre is None:
            return 1
        if not agree(code, centre, self.tolerances[trait]):
            return dissent
        return self.rarity[trait] * (dissent + (1 - dissent) / self.frequency[group, trait])

    def beta_binomial(self, inside, degree, share):
        """Without the binomial coefficient, which cancels."""
        a, b = self.concentration * share, self.concentration * (1 - share)
        return betaln(inside + a, degree - inside + b) - betaln(a, b)

    def merge(self, before, after, number):
        """The labels after merging, each group's links inside, and the concentration."""
        members, between, inside = groups_of(after), defaultdict(Counter), Counter()
        excess = room = 0
        for group, nodes in members.items():
            shares = {}
            for node in nodes:
                links = self.links(node, before)
                inside[group] += links[group]
                shares[node] = links[group] / self.volume[node]
                for other in links.keys() & members.keys() - {group}:
                    if self.are_like(self.centre[group], self.centre[other]):
                        between[group][other] += links[other] / 2
                        between[other][group] += links[other] / 2
            usual = mean(shares.values())
            for node, share in shares.items():
                excess += (share - usual) ** 2 - usual * (1 - usual) / self.network.degree(node)
                room += usual * (1 - usual) * (1 - 1 / self.network.degree(node))
        parts = {
            group: Part(
                nodes, sum(map(self.volume.get, nodes)), inside[group], self.centre_of(nodes), between[group]
            )
            for group, nodes in members.items()
        }
        parts = self.louvain(parts, number)
        labels = after | {node: group for group, part in parts.items() for node in part.nodes}
        concentration = 1 / clip(excess / max(room, 1e-9), 0.01, 0.5) - 1
        return labels, {group: part.inside for group, part in parts.items()}, concentration

    def louvain(self, parts, number):
        mixture = None
        while True:
            free = [group for group, part in parts.items() if part.to_like > self.resolution * part.inside]
            merged = self.level(parts, free)
            if len(merged) == len(parts) and number >= 2:
                counts = {g: (parts[g].to_like, e) for g in parts if (e := self.expected(g, parts)) > 0}
                if mixture is None:
                    links, expected = (sum(pair[at] for pair in counts.values()) / 2 for at in (0, 1))
                    if links - 2 * sqrt(links) <= HOMOPHILY * expected:
                        return parts
                    mixture = fitted_mixture(list(counts.values()))
                merged = self.level(
                    parts,
                    [
                        g
                        for g, (k, e) in counts.items()
                        if k > sqrt(mixture[1]) * e or posterior(k, e, *mixture) > 0.5
                    ],
                )
            if len(merged) == len(parts):
                return parts
            parts = merged

    def expected(self, group, parts):
        own, others = parts[group], sum(map(self.volume.get, self.nodes)) - parts[group].volume
        sharing = [
            sum(
                part.volume
                for other, part in parts.items()
                if other != group
                and (part.centre[t] is None or agree(own.centre[t], part.centre[t], self.tolerances[t]))
            )
            if own.centre[t] is not None
            else others
            for t in self.traits
        ]
        if sharing and not self.slack and not any(self.tolerances) and None not in own.centre:
            like = (
                p for g, p in parts.items() if g != group and (None in p.centre or p.centre == own.centre)
            )
            sharing.append(sum(part.volume for part in like))
        like = sum(sorted(sharing)[: self.slack + 1]) if sharing else others
        return self.resolution * own.outside * min(like / max(others, 1), 1)

    def level(self, parts, free):
        home = {group: group for group in parts}
        for _ in range(8):
            for group in sorted(free, key=lambda group: (round(parts[group].volume, 6), group)):
                part, gains = parts[group], {}
                spread = self.resolution * part.outside / max(self.total - part.volume, 1)
                for target in [home[group], *(home[other] for other in sorted(part.between))]:
                    if target == home[group] or self.are_like(part.centre, parts[target].centre):
                        there = [other for other in parts if home[other] == target and other != group]
                        gains[target] = sum(part.between[o] - spread * parts[o].volume for o in there)
                home[group] = max(gains, key=lambda target: round(gains[target], 9))
        merged = {}
        for target, groups in groups_of(home).items():
            between = Counter()
            for group in groups:
                for other, links in parts[group].between.items():
                    between[home[other]] += links
            merged[target] = Part(
                [node for group in groups for node in parts[group].nodes],
                sum(parts[group].volume for group in groups),
                sum(parts[group].inside for group in groups) + between.pop(target, 0),
                parts[max(groups, key=lambda group: (round(parts[group].volume, 6), group))].centre,
                between,
            )
        return merged


class Part:
    def __init__(self, nodes, volume, inside, centre, between):
        self.nodes, self.volume, self.inside, self.centre, self.between = (
            nodes,
            volume,
            inside,
            centre,
            between,
        )
        self.outside = max(volume - inside, 0)
        self.to_like = min(sum(between.values()), self.outside)


def groups_of(labels):
    groups = defaultdict(list)
    for node, group in labels.items():
        if group != BACKGROUND:
            groups[group].append(node)
    return dict(sorted(groups.items()))


def posterior(found, expected, prior, lift):
    return expit(log(prior / (1 - prior)) + found * log(lift) - (lift - 1) * expected)


def fitted_mixture(counts):
    prior, lift = 0.5, sum(found for found, _ in counts) / sum(expected for _, expected in counts)
    for _ in range(20):
        weights = [posterior(*pair, prior, lift) for pair in counts]
        found, expected = (
            sum(w * pair[at] for w, pair in zip(weights, counts, strict=True)) for at in (0, 1)
        )
        prior, lift = (sum(weights) + 1) / (len(counts) + 2), found / expected
    return prior, lift
