"""Section 6 of Wang et al., "Propagation-Based Social-Aware Multimedia Content Distribution"."""

import statistics

from .claims import Claim, Runs, Sample, change, difference, effect, level, margin, scaled, written

LOCAL, DISTANCE = "server_local_ratio", "server_distance"
PSAR, POPULARITY, RANDOM = "psar", "popularity-replication", "random-replication"
LIMITS = ("5", "10", "20", "40")
# Fig. 21 counts peers at any number of hops.
MORE = """
[vary]
peers.cache_objects = [4]
peers.reach = [3]
"""


def claims(runs: Runs, more: Runs) -> list[Claim]:
    def servers(column: str, policy: str, limit: str | None = None) -> Sample:
        wanted = {"policy.name": policy, "network.server_limit": limit, "peers.cache_objects": "0"}
        return runs.figure(column, wanted | {"policy.equal_copies": "true"})

    def peers(column: str, eviction: str, objects: str) -> Sample:
        return runs.figure(column, {"peers.eviction": eviction, "peers.cache_objects": objects})

    def lead(column: str, baseline: str, limit: str | None = None) -> Sample:
        return change(servers(column, PSAR, limit), servers(column, baseline, limit))

    def peers_lead(column: str, eviction: str, objects: str) -> Sample:
        return change(peers(column, "local-audience", objects), peers(column, eviction, objects))

    def sized(what: str, paper: str, papers: float, ours: Sample, differs: str = "") -> Claim:
        return Claim(what, paper, written(ours, "%"), effect(ours, papers), differs)

    def signed(what: str, paper: str, sign: int, ours: Sample, differs: str = "") -> Claim:
        return Claim(what, paper, written(ours, "%"), effect(ours, sign, sign_only=True), differs)

    def growth(policy: str) -> Sample:
        return difference(servers(LOCAL, policy, LIMITS[-1]), servers(LOCAL, policy, LIMITS[0]))

    def unequal(column: str) -> Sample:
        return change(servers(column, PSAR), runs.figure(column, {"policy.equal_copies": "false"}))

    local = scaled(peers(LOCAL, "local-audience", "4"), 100)
    faster = scaled(difference(growth(PSAR), growth(POPULARITY)), 100)
    copies = lead("copies", POPULARITY)
    hits = scaled(peers("peer_hit_ratio", "local-audience", "4"), 100)
    local_peers = scaled(peers("peer_local_ratio", "local-audience", "4"), 100)
    by_hops = zip(*(more.figure(f"peers_at_{hops}_hops", {}) for hops in (1, 2, 3)), strict=True)
    friends = [(one + two) / further for one, two, further in by_hops]
    return [
        Claim(
            "Local downloads from servers (Fig. 17)",
            "58.7%",
            written(local, "%", sign=""),
            level(local, 58.7),
            "20 regions around the world, for its 200 or more",
        ),
        Claim(
            "Local downloads from peers (Fig. 17)",
            "28.5%",
            written(local_peers, "%", sign=""),
            level(local_peers, 28.5),
            "The same",
        ),
        Claim(
            "Copies, against the popularity baseline (Fig. 20)",
            "Similar",
            written(copies, "%"),
            "By construction",
            "It does not say how its baselines choose their number",
        ),
        sized(
            "Local downloads against that baseline, with no limit (Fig. 18)",
            "Over +30%",
            30,
            lead(LOCAL, POPULARITY),
            "Our trace is synthetic, and draws each post of a video from anywhere",
        ),
        *(
            sized(
                f"The same, at {limit} downloads an hour a server",
                "Over +30%",
                30,
                lead(LOCAL, POPULARITY, limit),
                "Its capacities are not in its text. Reservations do not decide who is turned away here"
                if limit == LIMITS[0]
                else "The same",
            )
            for limit in LIMITS
        ),
        sized(
            "With no limit, against a baseline with fewer copies",
            "Over +30%",
            30,
            unequal(LOCAL),
            f"PSAR then has {written(unequal('copies'), '%')} more copies",
        ),
        Claim(
            f"Their growth from {LIMITS[0]} to {LIMITS[-1]}, less the baseline's",
            "Faster",
            written(faster, " points"),
            effect(faster, 1, sign_only=True),
        ),
        signed("Local downloads against the random baseline", "More", 1, lead(LOCAL, RANDOM)),
        signed(
            "Distance from servers, against the popularity baseline (Fig. 19)",
            "Less",
            -1,
            lead(DISTANCE, POPULARITY),
            "A first post comes from the origin, which it has not",
        ),
        Claim(
            "Requests that a friend serves",
            "Not in its text",
            written(hits, "%", sign=""),
            "",
            "Friends are always online",
        ),
        Claim(
            "Those that peers within two hops serve, over those of peers further away (Fig. 21)",
            '"Over two times"',
            written(friends, " times", sign=""),
            "Held" if statistics.fmean(friends) - margin(friends) > 2 else "Not held",
            "With `peers.reach = 3`. Its text does not say twice what, so this is our reading",
        ),
        *(
            sized(
                f"Peer hits against {scheme.upper()}, with {objects} kept (Fig. 22)",
                "Over +40%",
                40,
                peers_lead("peer_hit_ratio", scheme, objects),
                "At 1.3 videos a user, a peer seldom has one to choose"
                if (scheme, objects) == ("lru", "1")
                else "The same",
            )
            for scheme in ("lru", "lfu")
            for objects in ("1", "4")
        ),
        signed(
            "Distance from peers against LRU, with 4 kept (Fig. 23)",
            "Much less",
            -1,
            peers_lead("peer_distance", "lru", "4"),
            "The same",
        ),
    ]
