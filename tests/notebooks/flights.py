"""An invented airline network in the format of the files of OpenFlights, oddities included."""

from pathlib import Path

import numpy as np

COUNTRIES, SIZE = 12, 30
SAMPLES, COUNTER_EXAMPLE = (178, 100), 2531
"""The ids that the tutorial names. The samples are in country 0, and the counter-example in country 5."""


def write_flights(folder: Path) -> None:
    """Countries come in fours, which share a rule for summer time and fly to each other."""
    random = np.random.default_rng(0)
    ids = np.arange(COUNTRIES * SIZE) + 5000
    ids[[0, 1, 5 * SIZE]] = *SAMPLES, COUNTER_EXAMPLE
    airports, routes = [], []
    for at, airport in enumerate(ids):
        country = at // SIZE
        iata, zone = (r"\N", r"\N") if at % 17 == 5 else (f'"A{at}"', f'"Zone/{random.integers(5)}"')
        airports.append(
            f'{airport},"Føld {at}, ""North""","Town {at}","Country {country}",{iata},"X{at}",'
            f"{random.uniform(-60, 60)},{random.uniform(-180, 180)},{random.integers(5000)},"
            f'{random.choice(["-7", "1", "5.5"])},"{"AES"[country // 4]}",{zone},"airport","Invented"\n'
        )
        lands = (
            [country] * 5 + [country ^ random.integers(1, 4)] + [random.integers(COUNTRIES)] * (at % 3 == 2)
        )
        for other in ids[np.array(lands) * SIZE + random.integers(SIZE, size=len(lands))]:
            routes.append(f"2B,410,A{airport},{airport},A{other},{other},,0,CR2\r\n")
            routes.append(f"ZZ,\\N,A{other},{other},A{airport},{airport},Y,0,320 738\r\n")
    routes += ["2B,410,A178,178,QQQ,\\N,,0,CR2\r\n", "2B,410,A178,178,QQR,99999,,0,\r\n"]
    folder.mkdir()
    (folder / "airports.dat").write_bytes("".join(airports).encode())
    (folder / "routes.dat").write_bytes("".join(routes).encode())
