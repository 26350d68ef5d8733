"""Table 2 and section 5.1.3 of Traverso et al., "TailGate", WWW 2012."""

import statistics

from .claims import Claim, Runs, Sample, change, difference, effect, scaled, table, written

ALL, LONG_TAIL = "p95_up_bytes", "p95_up_bytes_long_tail"
# The paper's 95th percentiles in MB, summed over its four sites.
PAPER = {
    ALL: {
        "pull": 688.5,
        "push": 2278.0,
        "blind push": 2830.1,
        "perfect": 513.7,
        "imperfect": 742.7,
        "none": 1109.8,
    },
    LONG_TAIL: {
        "pull": 224.5,
        "push": 1178.1,
        "blind push": 1441.0,
        "perfect": 171.9,
        "imperfect": 231.3,
        "none": 332.4,
    },
}
# Pull's penalties over those of imperfect reads, from its section 5.1.3.
PENALTIES = {"penalties": 126846 / 12044, "penalties_long_tail": 95087 / 9162}
MORE = """
[vary]
network.sites = ["limelight"]
network.servers_per_site = [1]
policy.information = ["imperfect-reads", "none"]
"""
# Its sites' imperfect reads are within this many percent of pull, which it calls similar.
SIMILAR = 20
# The paper names no price. With a single one, its size changes no percentage.
PRICE = "prices.peak_mbps_month=1"


def tailgate(information: str, knows: str, click_rate: str | None = None) -> dict[str, str | None]:
    return {
        "policy.name": "tailgate",
        "policy.information": information,
        "policy.knows_readers": knows,
        "policy.click_rate": click_rate,
    }


VARIANTS: dict[str, dict[str, str | None]] = {
    "pull": {"policy.name": "pull"},
    "push": {"policy.name": "push", "policy.push_to": "followers"},
    "blind push": {"policy.name": "push", "policy.push_to": "everywhere"},
    "perfect": tailgate("perfect-reads", "true"),
    "imperfect": tailgate("imperfect-reads", "true"),
    "unaided": tailgate("imperfect-reads", "false"),
    "none": tailgate("none", "false"),
}


def claims(runs: Runs, more: Runs) -> list[Claim]:
    def against(new: str, old: str, column: str = ALL) -> Sample:
        return change(runs.figure(column, VARIANTS[new]), runs.figure(column, VARIANTS[old]))

    def cost(what: str, new: str, old: str, column: str = ALL, differs: str = "") -> Claim:
        papers, ours = (
            100 * (PAPER[column][new] / PAPER[column][old] - 1),
            against(new, old, column),
        )
        paper = f"{papers:+.0f}%".replace("-", "\N{MINUS SIGN}")
        return Claim(what, paper, written(ours, "%"), effect(ours, papers), differs)

    def similar(what: str, column: str) -> Claim:
        papers = 100 * (PAPER[column]["imperfect"] / PAPER[column]["pull"] - 1)
        ours = against("imperfect", "pull", column)
        verdict = "Held" if abs(statistics.fmean(ours)) <= SIMILAR else "Not held"
        return Claim(what, f'{papers:+.0f}%, "similar"', written(ours, "%"), verdict)

    def penalties(what: str, column: str, differs: str = "") -> Claim:
        excess, papers = scaled(against("pull", "imperfect", column), 0.01), PENALTIES[column]
        ours = written([1 + times for times in excess], " times", sign="")
        return Claim(what, f"{papers:.1f} times", ours, effect(excess, papers - 1), differs)

    def without_graph(among: Runs) -> Sample:
        return change(*(among.figure(ALL, VARIANTS[name]) for name in ("none", "unaided")))

    few_sites, many_sites = without_graph(runs), without_graph(more)
    pull = runs.figure(ALL, VARIANTS["pull"])
    by_rate = {
        rate: change(runs.figure(ALL, tailgate("perfect-reads", "false", rate)), pull)
        for rate in ("0.2", "0.3", "0.4", "0.6")
    }
    passes = next((rate for rate, ours in by_rate.items() if statistics.fmean(ours) > 0), None)
    return [
        cost(
            "Perfect reads † against push",
            "perfect",
            "push",
            differs="Its push costs 3.3 times its pull. Our graph is synthetic, and ours costs about twice",
        ),
        cost(
            "Perfect reads † against pull",
            "perfect",
            "pull",
            differs="It does not say how often a user reads. Ours do ten times a day, on average",
        ),
        cost(
            "The long tail, against push",
            "perfect",
            "push",
            LONG_TAIL,
            "Views have no bearing on size or reads here",
        ),
        cost("The long tail, against pull", "perfect", "pull", LONG_TAIL, "The same"),
        cost(
            "Imperfect reads † against push",
            "imperfect",
            "push",
            differs='That is from its Table 2. Its prose says "up to 40%"',
        ),
        similar("Imperfect reads † against pull", ALL),
        cost("Their long tail, against push", "imperfect", "push", LONG_TAIL),
        similar("Their long tail, against pull", LONG_TAIL),
        penalties(
            "Pull's penalties over those of imperfect reads †",
            "penalties",
            "A penalty here is a request that waits for another site",
        ),
        penalties("The same, in the long tail", "penalties_long_tail"),
        cost("No information, against push with none", "none", "blind push"),
        cost("No information, against pull", "none", "pull"),
        cost("Its long tail, against push with none", "none", "blind push", LONG_TAIL),
        cost("Its long tail, against pull", "none", "pull", LONG_TAIL),
        Claim(
            "No information, against the graph alone",
            "Grows with more sites",
            f"{written(few_sites, '%')} at 4 sites; {written(many_sites, '%')} at 20",
            effect(difference(many_sites, few_sites), 1, sign_only=True),
            "It predicts this, and does not try it",
        ),
        Claim(
            "The assumed p at which perfect reads † cost more than pull",
            "0.4",
            "; ".join(f"{written(ours, '%')} at {rate}" for rate, ours in by_rate.items()),
            "Held" if passes in ("0.3", "0.4") else "Not held",
            "It does not say which reads this was tried with",
        ),
        Claim(
            "Imperfect reads with no foresight, against pull",
            "Not tried",
            written(against("unaided", "pull"), "%"),
            "",
            "This is what a CDN could deploy",
        ),
    ]


def bills(runs: Runs) -> str:
    def cells(name: str, column: str, unit: float, digits: int) -> list[str]:
        ours, pull = (runs.figure(column, VARIANTS[one]) for one in [name, "pull"])
        against = "" if name == "pull" else written(change(ours, pull), "%")
        return [written(scaled(ours, 1 / unit), "", digits, sign=""), against]

    names = {
        "pull": "`pull`",
        "push": "`push` to followers",
        "blind push": "`push` everywhere",
        "perfect": "Perfect reads †",
        "imperfect": "Imperfect reads †",
        "unaided": "Imperfect reads, with no foresight",
        "none": "No information",
    }
    rows = [
        [words, *cells(name, ALL, 1e6, 0), *cells(name, "cost_peak", 1, 2)]
        for name, words in names.items()
    ]
    return table(["", "95th percentiles up, MB", "Against pull", "The bill", "Against pull"], rows)
