"""An invented payment log, in which rings of taken-over accounts hide among households and offices."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tscm_spark.datasets.planted import membership

START, DAYS = pd.Timestamp("2025-01-01", tz="UTC"), 180
HOUSEHOLDS, OFFICES, RINGS = 1_500, 8, 10
OFFICE_SIZE = 30
REGIONS, PLANS = ("north", "south", "east", "west"), ("free", "plus", "family")


class PaymentLog(NamedTuple):
    events: pd.DataFrame
    """A row for each payment: `time`, `account`, `device`, `card`, `address`, `amount`."""
    accounts: pd.DataFrame
    """`id`, `region`, `plan` and `age`, none of which tells a ring's accounts from the others."""
    truth: pd.DataFrame
    """`community` and `id`, for the rings."""
    samples: list[str]
    """Two accounts of the first ring."""


class _Account(NamedTuple):
    ring: int | None
    days: tuple[float, float]
    """When it pays."""
    amount: float
    """Its median payment."""
    uses: Mapping[str, Sequence[str]]
    """By column, the values that each payment draws from."""


def payment_log(seed: int = 0) -> PaymentLog:
    """About 20,000 payments by 3,000 accounts, with ten rings.

    A ring's accounts share a few devices, cards and addresses, and pay large amounts within ten days. Honest
    accounts share values too: at home, at an office, and by the hundred at the device `unknown`.
    """
    random = np.random.RandomState(seed)  # Its stream, unlike Generator's, is frozen across NumPy versions.
    accounts = [*_households(random), *_rings(random)]
    ids = np.array([f"A{number:04d}" for number in random.permutation(len(accounts))], object)
    payer = np.repeat(np.arange(len(accounts)), 3 + random.poisson(4, len(accounts)))
    days = random.uniform(*np.array([account.days for account in accounts])[payer].T)
    events = pd.DataFrame(
        {"time": START + pd.to_timedelta((days * 86_400).astype(int), "s"), "account": ids[payer]}
    )
    for column in ("device", "card", "address"):
        pools = (accounts[at].uses[column] for at in payer)
        events[column] = [pool[random.randint(len(pool))] for pool in pools]
    typical = np.array([account.amount for account in accounts])[payer]
    events["amount"] = (typical * random.lognormal(0, 0.5, len(payer))).round(2)
    described = pd.DataFrame({
        "id": ids,
        "region": random.choice(REGIONS, len(ids)),
        "plan": random.choice(PLANS, len(ids)),
        "age": random.randint(18, 85, len(ids)),
    })  # fmt: skip
    rings = [ids[[account.ring == ring for account in accounts]] for ring in range(RINGS)]
    return PaymentLog(
        events.sort_values(["time", "account"], ignore_index=True),
        described.sort_values("id", ignore_index=True),
        membership(rings),
        sorted(rings[0])[:2],
    )


def _households(random: np.random.RandomState) -> Iterator[_Account]:
    for home in range(HOUSEHOLDS):
        for person in range(random.geometric(0.55)):
            has_office = random.random_sample() < OFFICES * OFFICE_SIZE * 0.55 / HOUSEHOLDS
            away = f"office-{random.randint(OFFICES)}" if has_office else "parcel-shop"
            uses = {
                "device": [f"phone-{home}-{person}"] * 5 + [f"tablet-{home}"] * 2 + ["unknown"],
                "card": [f"card-{home}-{person}"] * 3 + [f"card-{home}-0"],
                "address": [f"house-{home}"] * (2 if has_office else 9) + [away],
            }
            yield _Account(None, (0, DAYS), random.lognormal(3.3, 0.6), uses)


def _rings(random: np.random.RandomState) -> Iterator[_Account]:
    for ring in range(RINGS):
        size, first = random.randint(10, 30), random.uniform(0, DAYS - 10)
        amount = random.uniform(150, 400)
        for _ in range(size):
            uses = {
                "device": [f"emulator-{ring}-{number}" for number in range(size // 4)] * 2 + ["unknown"],
                "card": [f"prepaid-{ring}-{number}" for number in range(size // 2)] * 3
                + [f"card-{random.randint(HOUSEHOLDS)}-0"],
                "address": [f"drop-{ring}-{number}" for number in range(3)] * 2 + ["parcel-shop"],
            }
            yield _Account(ring, (first, first + 10), amount, uses)
