"""Write a tailcast policy as one function. This module hides gRPC.

    def decide(cdn: Cdn, news: News, memory: set[int]) -> None:
        if isinstance(news, Request) and news.object_id not in memory:
            memory.add(news.object_id)
            cdn.copy(news.object_id, group=0)

    serve(decide, set)

It needs grpcio and grpcio-tools, and `tailcast/v1/policy.proto` below a folder of Python's path or
below this repository's `proto`. That file describes every field.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import grpc

sys.path.append(str(Path(__file__).resolve().parent.parent.parent / "proto"))
_messages, _services = grpc.protos_and_services("tailcast/v1/policy.proto")


class Request(NamedTuple):
    time_s: float
    user: str
    group: int
    # The user's followers, by group.
    followers: Mapping[int, int]
    authority: float
    object: str
    object_id: int
    size: int
    duration_s: float
    category: str
    # "post", "share", "view", or empty.
    kind: str
    parent: str


class Response(NamedTuple):
    time_s: float
    object_id: int
    group: int
    # "hit", "joined", "miss", "peer" or "failed".
    outcome: str
    response_s: float


class Eviction(NamedTuple):
    time_s: float
    object_id: int
    groups: Sequence[int]


class Segment(NamedTuple):
    time_s: float
    object_id: int
    group: int
    segment: int
    bitrate: int
    wait_s: float


News = Request | Response | Eviction | Segment
Memory = TypeVar("Memory")


class Group(Protocol):
    name: str
    site_index: int
    rtt_s: float
    lat: float
    lon: float
    utc_offset_s: float


class Site(Protocol):
    name: str
    is_shield: bool
    origin_rtt_s: float
    rtts_s: Sequence[float]
    origin_gb: float
    transfer_gb: float
    delivery_gb: float
    storage_gb_month: float
    peak_mbps_month: float


class Cdn:
    """What one run's CDN is like, and the orders that it takes."""

    def __init__(self, start: Any) -> None:
        self.seed: int = start.seed
        self.groups: Sequence[Group] = list(start.groups)
        self.sites: Sequence[Site] = list(start.sites)
        self.cache_bytes: int = start.cache_bytes
        self.budget_percent: float = start.budget_percent
        self.slice_bytes: int = start.slice_bytes
        self.segment_s: float = start.segment_s
        self._answer: Any = None
        # The place in its batch of the request in hand, and its object.
        self._request: tuple[int, int] | None = None

    def copy(
        self,
        object_id: int,
        group: int,
        delay_s: float = 0,
        prefix_s: float = 0,
        prefix_bytes: int = 0,
    ) -> None:
        """Copies an object, or only its beginning, to the surrogate that serves it to a group."""
        order = self._answer.copies.add(
            group=group, delay_s=delay_s, prefix_s=prefix_s, prefix_bytes=prefix_bytes
        )
        if self._request and self._request[1] == object_id:
            order.event = self._request[0]
        else:
            order.object_id = object_id

    def discard(self, object_id: int, group: int, delay_s: float = 0) -> None:
        self._answer.discards.add(object_id=object_id, group=group, delay_s=delay_s)


def serve(
    decide: Callable[[Cdn, News, Memory], None],
    new_memory: Callable[[], Memory],
    reports: bool = False,
    staleness_s: float | None = None,
) -> None:
    """Serves at the address on the command line, and prints its port.

    Each run has its own memory. With `reports`, `decide` hears of more than requests. With a
    staleness, requests come in larger batches, and an order may take effect that much later.
    """
    terms = [("tailcast-reports", "yes")] if reports else []
    terms += [] if staleness_s is None else [("tailcast-staleness", str(staleness_s))]
    kinds: list[tuple[str, Any]] = [
        ("responses", Response),
        ("segments", Segment),
        ("evictions", Eviction),
    ]
    readers = [(name, kind._make, attrgetter(*kind._fields)) for name, kind in kinds if reports]
    request_fields = attrgetter(*Request._fields)

    class Policy:
        def Decide(self, batches: Iterator[Any], context: Any) -> Iterator[Any]:
            context.send_initial_metadata(terms)
            cdn, memory = None, new_memory()
            for batch in batches:
                cdn = cdn or Cdn(batch.start)
                cdn._answer = _messages.Answer()
                events = enumerate(batch.events)
                all_news = [(Request._make(request_fields(event)), nth) for nth, event in events]
                for name, make, fields in readers:
                    all_news += [(make(fields(report)), -1) for report in getattr(batch, name)]
                # The sort is stable, so a request stays ahead of the reports on it.
                for news, nth in sorted(all_news, key=lambda one: one[0].time_s):
                    cdn._request = (nth, news.object_id) if nth >= 0 else None
                    decide(cdn, news, memory)
                yield cdn._answer

    if len(sys.argv) != 2:
        sys.exit("give the address to listen on, such as 127.0.0.1:7500")
    # By default grpcio would share the port with an older policy, and either might answer a run.
    server = grpc.server(ThreadPoolExecutor(), options=[("grpc.so_reuseport", 0)])
    _services.add_PolicyServicer_to_server(Policy(), server)
    try:
        port = server.add_insecure_port(sys.argv[1])
    except RuntimeError:
        sys.exit(f"cannot listen on {sys.argv[1]}: stop what is listening there, or choose another")
    server.start()
    print(port, flush=True)
    server.wait_for_termination()
