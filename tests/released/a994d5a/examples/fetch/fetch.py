"""Fetch one object from a tailcast server, and write its bytes to standard output.

Run it from the repository's root, with grpcio and grpcio-tools installed:

    PYTHONPATH=proto python examples/fetch/fetch.py 127.0.0.1:7401 0 131072 > object.bin

It uses the credentials that TAILCAST_CREDENTIALS_FILE names, if any.
"""

import argparse
import os
import sys
from pathlib import Path

import grpc

messages, services = grpc.protos_and_services("tailcast/v1/content.proto")


def connect(address: str) -> grpc.Channel:
    path = os.environ.get("TAILCAST_CREDENTIALS_FILE")
    if not path:
        return grpc.insecure_channel(address)
    # The one file is the trusted root, the client's key and the client's certificate.
    bundle = Path(path).read_bytes()
    credentials = grpc.ssl_channel_credentials(bundle, bundle, bundle)
    return grpc.secure_channel(
        address, credentials, options=[("grpc.ssl_target_name_override", "tailcast")]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Fetch one object from a tailcast server.")
    parser.add_argument("address", help="HOST:PORT of the origin or a surrogate")
    parser.add_argument("object", type=int, help="its number in the catalogue, from 0")
    parser.add_argument("size", type=int, help="its size in bytes")
    args = parser.parse_args()

    try:
        with connect(args.address) as channel:
            request = messages.FetchRequest(object=args.object, size=args.size)
            for chunk in services.ContentStub(channel).Fetch(request):
                sys.stdout.buffer.write(chunk.data)
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
    except (OSError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
