"""A slow, obvious simulator of one network. It shares no code with the real one.

It draws the same counter-based random numbers, so the two must agree slot by slot.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

SHADOW, SHADOW_TIME, FADE, FADE_TIME, CSI_ERROR, ARRIVAL, DELIVERY, PLACEMENT = range(8)


def splitmix(state, counter):
    x = (state + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def error_rate(snrs, bits, symbols):
    snrs = np.asarray(snrs, dtype=float)
    spread = symbols * np.sum(1 - (1 + snrs) ** -2)
    if spread == 0:
        return 1.0
    return norm.sf((symbols * np.log2(1 + snrs).sum() - bits) * math.log(2) / math.sqrt(spread))


class Twin:
    def __init__(self, scenario, seed):
        self.s, self.seed, self.slot = scenario, seed, 0
        ues, carriers = scenario.num_ues, scenario.num_subcarriers
        width = {"none": carriers, "iid": 1}.get(
            scenario.fading, int(scenario.coherence_khz // scenario.subcarrier_khz)
        )
        self.band = np.arange(carriers) // width
        self.bands = self.band[-1] + 1
        self.aoi, self.since_grant, self.ack = np.ones((3, ues), dtype=int)
        self.packet_age, self.next_fade, self.next_shadow = np.zeros((3, ues), dtype=int)
        self.mean, self.gain = np.zeros(ues), np.ones((ues, self.bands))
        self.error = np.zeros((ues, self.bands), dtype=complex)
        self.avg_per, self.since_report = 0.0, []
        self.begin_slot()

    def bits(self, purpose, index):
        return splitmix(splitmix(splitmix(splitmix(self.seed, 0), purpose), self.slot), int(index))

    def uniform(self, purpose, index):
        return ((self.bits(purpose, index) >> 12) + 0.5) / 2**52

    def normal(self, purpose, index):
        radius = math.sqrt(-2 * math.log(self.uniform(purpose, 2 * index)))
        return radius * np.exp(2j * math.pi * self.uniform(purpose, 2 * index + 1))

    def next_time(self, purpose, ue, mean_ms):
        if mean_ms is None:
            return -1
        chance = self.s.slot_symbols * self.s.symbol_us / 1000 / mean_ms
        if chance >= 1:
            return self.slot + 1
        return self.slot + 1 + int(math.log(self.uniform(purpose, ue)) / math.log(1 - chance))

    def begin_slot(self):
        s = self.s
        for ue in range(s.num_ues):
            if self.next_shadow[ue] == self.slot:
                shadow = s.shadowing_db * self.normal(SHADOW, ue).real
                self.mean[ue] = 10 ** ((s.per_ue("snr_db")[ue] + shadow) / 10)
                self.next_shadow[ue] = self.next_time(SHADOW_TIME, ue, s.shadowing_ms)
            if self.next_fade[ue] == self.slot:
                cells = range(ue * self.bands, (ue + 1) * self.bands)
                self.error[ue] = [self.normal(CSI_ERROR, cell) / 2**0.5 for cell in cells]
                if s.fading != "none":
                    self.gain[ue] = [-math.log(self.uniform(FADE, cell)) for cell in cells]
                mean_ms = {"none": None, "iid": 1e-9, "block": s.coherence_ms}[s.fading]
                self.next_fade[ue] = self.next_time(FADE_TIME, ue, mean_ms)
            arrived = self.uniform(ARRIVAL, ue) < s.per_ue("arrival_prob")[ue]
            self.packet_age[ue] = 0 if arrived else self.packet_age[ue] + 1
        self.snr = (self.mean[:, None] * self.gain)[:, self.band]
        rho = s.csi_correlation
        seen = rho * np.sqrt(self.gain) + math.sqrt(1 - rho**2) * self.error
        self.estimate = self.mean[:, None] * np.abs(seen) ** 2

    def observation(self):
        return {
            "since_grant": self.since_grant,
            "avg_per": [self.avg_per],
            "aoi": self.aoi,
            "ack": self.ack,
            "rssi_db": 10 * np.log10(self.snr.mean(axis=1)),
            "snr_db": 10 * np.log10(self.estimate),
        }

    def step(self, owner):
        s, owner = self.s, np.asarray(owner)
        info = {"granted": 0, "failed": 0, "above_max_per": 0}
        self.aoi, self.since_grant, self.pers = self.aoi + 1, self.since_grant + 1, []
        for ue in sorted(set(owner.tolist()) - {s.num_ues}):
            per = error_rate(self.snr[ue, owner == ue], s.packet_bits, s.slot_symbols)
            info["above_max_per"] += per > s.max_per
            if s.reject_above_max_per and per > s.max_per:
                per = 1.0
            self.ack[ue] = self.uniform(DELIVERY, ue) > per
            if self.ack[ue]:
                self.aoi[ue] = self.packet_age[ue] + 1
            self.since_grant[ue] = 1
            self.pers.append(per)
            self.since_report.append(1 - self.ack[ue])
            info["granted"] += 1
            info["failed"] += 1 - self.ack[ue]
        self.slot += 1
        if self.slot % s.report_slots == 0 and self.since_report:
            self.avg_per, self.since_report = np.mean(self.since_report), []
        self.begin_slot()
        return info | {"mean_aoi": np.average(self.aoi, weights=s.per_ue("weights"))}

    def nominal(self, snrs):
        """Sub-carriers, taken in this order and in fractions, that make the argument of Q 1.5."""
        s = self.s

        def short(count, pool):
            share = np.clip(count - np.arange(len(pool)), 0, 1)
            return missing(share @ np.log(1 + pool), share @ (1 - (1 + pool) ** -2))

        def missing(nats, spread):
            needed = s.packet_bits * math.log(2) + 1.5 * math.sqrt(s.slot_symbols * spread)
            return needed - s.slot_symbols * nats

        if short(len(snrs), snrs) <= 0:
            return brentq(short, 0, len(snrs), args=(snrs,))
        nats, spread = np.log(1 + snrs).mean(), (1 - (1 + snrs) ** -2).mean()
        return brentq(lambda count: missing(count * nats, count * spread), 0, 1e12)

    def decode(self, action, level):
        """The allocation of a priority action."""
        s, total = self.s, self.s.num_subcarriers
        priority, margin = np.clip(np.asarray(action, dtype=float), -1, 1).reshape(2, -1)
        rssi, trust = self.snr.mean(axis=1), s.csi_correlation**2
        believed = (trust * self.estimate + (1 - trust) * rssi[:, None])[:, self.band]
        by_quality = np.argsort(-self.estimate[:, self.band], axis=1, kind="stable")
        owner = np.full(total, s.num_ues)

        def best_free(ue):
            return [m for m in by_quality[ue] if owner[m] == s.num_ues]

        def ask(ue, carriers):
            if level == "full-csi":
                nominal = self.nominal(believed[ue, carriers])
            elif level == "ack-rssi":
                nominal = self.nominal(rssi[[ue]])
            else:
                mean = np.mean(10 ** (s.per_ue("snr_db") / 10), keepdims=True)
                nominal = np.clip(self.nominal(mean), 1, total)
            return int(np.clip(nominal * 3 ** margin[ue], 1, total) + 0.5)

        grants, left = {}, total
        for ue in sorted(range(s.num_ues), key=lambda u: (-priority[u], -self.since_grant[u])):
            if ask(ue, by_quality[ue]) <= left and ask(ue, best_free(ue)) <= left:
                grants[ue] = ask(ue, best_free(ue))
                left -= grants[ue]
                if level == "full-csi":
                    owner[best_free(ue)[: grants[ue]]] = ue
        extras = np.diff(left * np.cumsum(list(grants.values())) // (total - left), prepend=0)
        if level == "full-csi":
            for ue, extra in zip(grants, extras, strict=True):
                owner[best_free(ue)[:extra]] = ue
            return owner

        def place_on_comb(m):
            same = np.flatnonzero(self.band == self.band[m])
            return (m - same[0] + 0.5) / len(same), self.band[m] * (5**0.5 - 1) / 2 % 1

        start = (self.bits(PLACEMENT, 0) >> 32) * total >> 32
        comb = np.roll(sorted(range(total), key=place_on_comb), -start)
        owner[comb] = np.repeat(list(grants), np.array(list(grants.values())) + extras)
        return owner
