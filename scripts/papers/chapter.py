"""Table 18.5 and section 18.6 of Kilanioti and Papadopoulos, 2016."""

from .claims import Claim, Runs, Sample, difference, effect, level, scaled, written

WAIT, HITS = "response_ms_mean", "hit_ratio"
# As a run's settings spell them, and as the chapter does.
THRESHOLDS = {"1 d": "24 h", "2 d": "48 h", "all": "no threshold"}
# Table 18.5, by threshold: milliseconds, and percent.
PAPER = {
    WAIT: {
        "lru": [11.412, 11.377, 11.181],
        "lfu": [11.383, 11.352, 11.112],
        "size": [11.541, 11.461, 11.274],
    },
    HITS: {
        "lru": [32.12, 32.42, 34.16],
        "lfu": [32.81, 33.08, 34.69],
        "size": [32.10, 32.03, 33.17],
    },
}
NAMES = {
    "lru": "LRU",
    "lfu": "LFU",
    "size": "SIZE as `size`",
    "size-adjusted": "SIZE as `size-adjusted`",
}
UNITS = {WAIT: " ms", HITS: " points"}
METRICS = {WAIT: "Response", HITS: "Hits"}

MORE = """
[vary]
cache.eviction = ["lru", "lfu"]
policy.time_threshold = ["all"]
policy.top_zones = [7]
"""

# A scheme and a threshold.
Cell = tuple[str, str]


def claims(runs: Runs, more: Runs) -> list[Claim]:
    def ours(column: str, cell: Cell = ("lru", "all"), **other: str) -> Sample:
        wanted: dict[str, str | None] = {
            "cache.eviction": cell[0],
            "policy.time_threshold": cell[1],
            "policy.name": other.get("policy", "popular-items"),
            "policy.top_zones": other.get("zones", "5"),
            "network.rtt": other.get("rtt", "topology"),
        }
        source = more if other.get("zones") == "7" else runs
        return scaled(source.figure(column, wanted), 100 if column in (HITS, "mean_utility") else 1)

    def papers(column: str, cell: Cell) -> float:
        return PAPER[column][cell[0].removesuffix("-adjusted")][list(THRESHOLDS).index(cell[1])]

    def gap(what: str, column: str, new: Cell, old: Cell) -> Claim:
        paper = papers(column, new) - papers(column, old)
        found = difference(ours(column, new), ours(column, old))
        return Claim(
            f"{METRICS[column]}: {what}",
            f"{paper:+.2f}{UNITS[column]}".replace("-", "\N{MINUS SIGN}"),
            written(found, UNITS[column], 2),
            effect(found, paper),
        )

    def figure(what: str, paper: float, unit: str, found: Sample, differs: str) -> Claim:
        return Claim(
            what, f"{paper:g}{unit}", written(found, unit, sign=""), level(found, paper), differs
        )

    def middling(scheme: str, best: int) -> Claim:
        def wait(zones: str) -> Sample:
            return ours(WAIT, (scheme, "all"), zones=zones)

        others = [zones for zones in ("1", "3", "5", "7", "10") if zones != str(best)]
        ends = {end: difference(wait(str(best)), wait(end)) for end in others}
        verdicts = {effect(ends[end], -1, sign_only=True) for end in ("1", "10")}
        return Claim(
            f"Response at Y = {best} under {NAMES[scheme]}, less that at other Y (Fig. 18.10)",
            f"Lowest near {best}",
            "; ".join(f"{written(found, ' ms', 2)} at {end}" for end, found in ends.items()),
            "Held" if verdicts == {"Held"} else "Not held",
            "Its curve is only drawn, with no figures in the text",
        )

    against_pull = difference(ours(WAIT), ours(WAIT, policy="pull"))
    return [
        figure(
            "Hit ratio",
            34.16,
            "%",
            ours(HITS),
            "Its trace is not public. Our catalogue was sized for this figure, so it proves nothing",
        ),
        figure(
            "Mean response",
            11.18,
            " ms",
            ours(WAIT),
            "128 KiB takes 10.5 ms, which leaves it under 1 ms for misses. Ours cross the world",
        ),
        figure(
            "The same, with no distance between sites",
            11.18,
            " ms",
            ours(WAIT, rtt="0 ns"),
            "Copies share links with responses",
        ),
        figure(
            "Servers that serve clients",
            325,
            "",
            ours("serving_servers"),
            "An object's hash spreads each group over all its servers",
        ),
        Claim(
            "Mean utility",
            "96.04%",
            written(ours("mean_utility"), "%", sign=""),
            "Not comparable",
            "By CDNsim's formula, 96% takes 16 bytes sent for each pulled, which 34% hits cannot give",
        ),
        *(
            gap(
                f"{NAMES[scheme]} less LRU, {THRESHOLDS[threshold]}",
                column,
                (scheme, threshold),
                ("lru", threshold),
            )
            for scheme in ("lfu", "size", "size-adjusted")
            for threshold in ("1 d", "all")
            for column in (HITS, WAIT)
        ),
        gap("48 h less 24 h, under LRU", WAIT, ("lru", "2 d"), ("lru", "1 d")),
        *(
            gap(f"no threshold less 24 h, under {name}", WAIT, (scheme, "all"), (scheme, "1 d"))
            for scheme, name in NAMES.items()
        ),
        middling("lru", 5),
        middling("lfu", 7),
        Claim("Response, less that of `pull`", "Not tried", written(against_pull, " ms", 2), ""),
    ]
