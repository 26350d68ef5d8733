"""A tailcast policy that learns which groups go on to ask for what another group has missed.

python examples/policy/learner.py 127.0.0.1:7500
"""

from collections import Counter, defaultdict

from tailcast_policy import Cdn, Eviction, News, Request, Response, serve

LEAST_CHANCE = 0.1


class Memory:
    def __init__(self) -> None:
        self.askers: defaultdict[int, set[int]] = defaultdict(set)
        self.holders: defaultdict[int, set[int]] = defaultdict(set)
        # By group: the objects that it has asked for, and how many each other group then did.
        self.asked: Counter[int] = Counter()
        self.followed: defaultdict[int, Counter[int]] = defaultdict(Counter)


def decide(cdn: Cdn, news: News, memory: Memory) -> None:
    askers, holders = memory.askers[news.object_id], memory.holders[news.object_id]
    if isinstance(news, Request) and news.group not in askers:
        for earlier in askers:
            memory.followed[earlier][news.group] += 1
        memory.asked[news.group] += 1
        askers.add(news.group)
        holders.add(news.group)
    elif isinstance(news, Response) and news.outcome == "miss":
        for group, count in memory.followed[news.group].most_common(8):
            if count > LEAST_CHANCE * (memory.asked[news.group] + 10) and group not in holders:
                holders.add(group)
                cdn.copy(news.object_id, group, prefix_s=cdn.segment_s)
    elif isinstance(news, Eviction):
        holders.difference_update(news.groups)


if __name__ == "__main__":
    serve(decide, Memory, reports=True, staleness_s=10)
