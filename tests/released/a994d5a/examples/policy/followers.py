"""A tailcast policy: copy each post or share to the groups where most of its audience is.

Run it from the repository's root, with grpcio and grpcio-tools installed:

    PYTHONPATH=proto python examples/policy/followers.py 127.0.0.1:7500
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc

messages, services = grpc.protos_and_services("tailcast/v1/policy.proto")

LEAST_FOLLOWERS = 10


class Followers:
    def Decide(self, batches: Iterator[Any], context: Any) -> Iterator[Any]:
        # One call is one run, so what a run remembers belongs here.
        copied: set[tuple[str, int]] = set()
        for batch in batches:
            answer = messages.Answer()
            for index, event in enumerate(batch.events):
                if event.kind == "view":
                    continue
                for group, followers in sorted(event.followers.items()):
                    if followers >= LEAST_FOLLOWERS and (event.object, group) not in copied:
                        copied.add((event.object, group))
                        answer.copies.add(event=index, group=group)
            yield answer


if __name__ == "__main__":
    # By default grpcio would share the port with an older policy, and either might answer a run.
    server = grpc.server(ThreadPoolExecutor(), options=[("grpc.so_reuseport", 0)])
    services.add_PolicyServicer_to_server(Followers(), server)
    try:
        port = server.add_insecure_port(sys.argv[1])
    except RuntimeError:
        sys.exit(f"cannot listen on {sys.argv[1]}: stop what is listening there, or choose another")
    server.start()
    print(port, flush=True)
    server.wait_for_termination()
