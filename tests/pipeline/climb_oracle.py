"""The climb, transcribed from "The groups" in docs/method.md. It shares no code with the package.

A graph is a NetworkX graph with a `weight` on each edge. A code is a number, None for a blank, or False for
a flag that is not held.
"""

from collections import Counter, defaultdict
from math import exp, lgamma, log, sqrt
from statistics import mean

HOMOPHILY, PASSES = 1.1, 5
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

    def run(self, seeds, blocking):
        """Each member's group and its probability. `seeds` has the label of each node that is in one."""
        labels, inside = self.merged_seeds(seeds, blocking)
        self.fit(labels, labels, inside, None, 0)
        for number in range(1, PASSES + 1):
            scores = {node: self.scores(node, labels) for node in self.nodes}
            moved = {node: max(sorted(each), key=each.get) for node, each in scores.items()}
            merged, inside, overdispersion = self.merge(labels, moved, number)
            is_settled = moved == labels and len(inside) == len(groups_of(moved))
            if number == PASSES or (number >= 2 and is_settled):
                return {
                    node: (group, 1 / sum(exp(min(s - own, 700)) for s in scores[node].values()))
                    for node, group in labels.items()
                    if group != BACKGROUND
                    for own in [scores[node].get(group, -1e9)]
                }
            labels = merged
            self.fit(labels, moved, inside, overdispersion, number)

    def merged_seeds(self, seeds, blocking):
        """Each node's merged seed, named for its least node, and each one's links inside."""
        blank = {node for node in seeds if self.traits and all(code is None for code in self.codes[node])}
        block = {node: 0 if blocking is None else self.codes[node][blocking] for node in seeds.keys() - blank}
        for node in blank:
            block[node] = max(
                block[v] for v in self.network[node] if v not in blank and seeds.get(v) == seeds[node]
            )
        members = groups_of({node: (block[node], label) for node, label in seeds.items()})
        centre = {seed: self.centre_of(nodes) for seed, nodes in members.items()}
        between, inside = defaultdict(Counter), Counter()
        for seed, nodes in members.items():
            for _, far, weight in (edge for node in nodes for edge in self.network.edges(node, "weight")):
                other = seed[0], seeds.get(far)
                if other not in members or (far not in blank and block[far] != seed[0]):
                    continue
                if other == seed:
                    inside[seed] += weight / self.unit
                elif self.are_like(centre[seed], centre[other]):
                    between[seed][other] += weight / self.unit / 2
                    between[other][seed] += weight / self.unit / 2
        parts = {
            seed: Part(nodes, sum(map(self.volume.get, nodes)), inside[seed], centre[seed], between[seed])
            for seed, nodes in members.items()
        }
        around = Counter()
        for (own, _), part in parts.items():
            around[own] += part.volume
        parts = self.louvain(parts, 0)
        while True:
            free = [
                seed
                for seed, p in parts.items()
                if p.to_like
                > 1
                + 100
                * self.resolution
                * p.outside
                * (around[seed[0]] - p.volume)
                / max(self.total - p.volume, 1)
            ]
            if len(parts) == len(parts := self.level(parts, free)):
                break
        parts = parts.values()
        labels = {node: min(part.nodes) for part in parts for node in part.nodes}
        return dict.fromkeys(self.nodes, BACKGROUND) | labels, {
            min(part.nodes): part.inside for part in parts
        }

    def links(self, node, labels):
        found = Counter()
        for other, edge in self.network[node].items():
            if labels.get(other, BACKGROUND) != BACKGROUND:
                found[labels[other]] += edge["weight"] / self.unit
        return found

    def values(self, nodes, trait, codes=None):
        return [code for node in nodes if (code := (codes or self.codes)[node][trait]) is not None]

    def agreeing(self, nodes, trait, centre, codes=None):
        return sum(agree(code, centre, self.tolerances[trait]) for code in self.values(nodes, trait, codes))

    def centre_of(self, members, codes=None):
        centre = []
        for trait in self.traits:
            values = self.values(members, trait, codes)
            held = sorted(code for code in values if code is not False)
            support = {code: self.agreeing(members, trait, code, codes) for code in held}
            centre.append(max(support, key=support.get, default=0 if values else None))
        return centre

    def at_their_centres(self, parts):
        """Each member's codes: its part's centre where it agrees with that, and else one that never does."""
        return {
            node: [
                None if code is None else own if agree(code, own, tolerance) else False
                for code, own, tolerance in zip(self.codes[node], centre, self.tolerances, strict=True)
            ]
            for nodes in groups_of(parts).values()
            for centre in [self.centre_of(nodes)]
            for node in nodes
        }

    def are_like(self, first, second):
        pairs = zip(first, second, self.tolerances, strict=True)
        return sum(not agree(*pair) for pair in pairs) <= self.slack

    def counted(self, nodes):
        return min([len(nodes), *(len(self.values(nodes, trait)) for trait in self.traits)])

    def fit(self, labels, parts, inside, overdispersion, number):
        members, codes = groups_of(labels), self.at_their_centres(parts)
        self.centre = {group: self.centre_of(nodes, codes) for group, nodes in members.items()}
        self.size = {group: max(self.counted(nodes), 1) for group, nodes in members.items()}
        self.background = self.counted([node for node in self.nodes if labels[node] == BACKGROUND])
        self.share = {g: sum(map(self.volume.get, nodes)) / self.total for g, nodes in members.items()}
        room = sum((1 - s) * s * self.total for s in self.share.values())
        beyond = sum(inside[group] - s * s * self.total for group, s in self.share.items())
        cohesion = (1 + clip(beyond, 0, room)) / (2 + room)
        concentration = clip((1 - cohesion) * (1 / overdispersion - 1), 1, 100) if number else 10
        self.concentration, self.delta = concentration, concentration * cohesion / (1 - cohesion)
        self.frequency, self.dissent = {}, []
        for trait in self.traits:
            dissenting, room = 1, 2
            for group, nodes in members.items():
                centre, known = self.centre[group][trait], len(self.values(nodes, trait))
                everywhere = max(self.agreeing(self.nodes, trait, centre), 1)
                self.frequency[group, trait] = everywhere / len(self.values(self.nodes, trait))
                dissenting += known - self.agreeing(nodes, trait, centre, codes)
                room += known * (1 - self.frequency[group, trait])
            self.dissent.append(min(dissenting / room, 1))

    def scores(self, node, labels):
        links, degree = self.links(node, labels), self.network.degree(node)
        code = [repr(each) for each in self.codes[node]]
        namesakes = {g: size for g, size in self.size.items() if list(map(repr, self.centre[g])) == code}
        named = [g for g, size in namesakes.items() if 3 * size > 2 * sum(namesakes.values()) and self.traits]
        scores = {BACKGROUND: log(1 + self.background) + self.link_term(self.concentration, degree)}
        for group in [*links, *named] if links else []:
            if size := self.size[group] - (labels[node] == group):
                scores[group] = (
                    log(size)
                    + sum(log(self.value(node, group, trait)) for trait in self.traits)
                    + self.link_term(
                        self.concentration * self.share[group], degree * links[group] / self.volume[node]
                    )
                )
        return scores

    def value(self, node, group, trait):
        code, centre, dissent = self.codes[node][trait], self.centre[group][trait], self.dissent[trait]
        if code is None or centre is None:
            return 1
        if not agree(code, centre, self.tolerances[trait]):
            return dissent
        return dissent + (1 - dissent) / self.frequency[group, trait]

    def link_term(self, parameter, links):
        after, before = (lgamma(x + self.delta) - lgamma(x) for x in (parameter + links, parameter))
        return after - before

    def merge(self, before, after, number):
        """The labels after merging, each group's links inside, and the overdispersion."""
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
        overdispersion = max(excess / max(room, 1e-9), 1e-9)
        return labels, {group: part.inside for group, part in parts.items()}, overdispersion

    def louvain(self, parts, number):
        lift = None
        while True:
            free = [group for group, part in parts.items() if part.to_like > self.resolution * part.inside]
            merged = self.level(parts, free)
            if len(merged) == len(parts) and number >= 2:
                expected = {group: self.expected(group, parts) for group in parts}
                if lift is None:
                    links, chance = (
                        sum(part.to_like for part in parts.values()) / 2,
                        sum(expected.values()) / 2,
                    )
                    if not links - 2 * sqrt(links) > HOMOPHILY * chance > 0:
                        return parts
                    lift = links / chance
                merged = self.level(
                    parts, [g for g in parts if parts[g].to_like > expected[g] * (lift - 1) / 2]
                )
            if len(merged) == len(parts):
                return parts
            parts = merged

    def expected(self, group, parts):
        own, others = parts[group], sum(map(self.volume.get, self.nodes)) - parts[group].volume
        sets = [[trait] for trait in self.traits]
        if not self.slack:
            sets.append([trait for trait in self.traits if not self.tolerances[trait]])
        sharing = [
            sum(
                part.volume
                for other, part in parts.items()
                if other != group
                and all(agree(own.centre[t], part.centre[t], self.tolerances[t]) for t in some)
            )
            for some in sets
        ]
        like = sum(sorted(sharing)[: self.slack + 1]) if self.traits else others
        return self.resolution * own.outside * min(like / max(others, 1), 1)

    def level(self, parts, free):
        home = {group: group for group in parts}
        for _ in range(8):
            for group in sorted(free, key=lambda group: (round(parts[group].volume, 6), group)):
                part, gains = parts[group], {}
                penalty = self.resolution * part.outside / max(self.total - part.volume, 1)
                for target in [home[group], *(home[other] for other in sorted(part.between))]:
                    if target == home[group] or self.are_like(part.centre, parts[target].centre):
                        there = [other for other in parts if home[other] == target and other != group]
                        gains[target] = sum(part.between[o] - penalty * parts[o].volume for o in there)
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
