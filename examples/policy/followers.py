"""A tailcast policy: copy each post or share to the groups where most of its audience is.

python examples/policy/followers.py 127.0.0.1:7500
"""

from tailcast_policy import Cdn, News, Request, serve

LEAST_FOLLOWERS = 10


def decide(cdn: Cdn, news: News, copied: set[tuple[int, int]]) -> None:
    if isinstance(news, Request) and news.kind != "view":
        for group, followers in sorted(news.followers.items()):
            if followers >= LEAST_FOLLOWERS and (news.object_id, group) not in copied:
                copied.add((news.object_id, group))
                cdn.copy(news.object_id, group)


if __name__ == "__main__":
    serve(decide, set)
