"""Streams each line of its input to a gRPC server, and prints each reply, then the status and any trailer."""

import os
import sys
from pathlib import Path

import grpc

options = [("grpc.enable_http_proxy", 0)]
if "CA" in os.environ:
    channel = grpc.secure_channel(os.environ["ADDRESS"], grpc.ssl_channel_credentials(Path(os.environ["CA"]).read_bytes()), options)
else:
    channel = grpc.insecure_channel(os.environ["ADDRESS"], options)

messages = (line.strip().encode() for line in sys.stdin)
call = channel.stream_stream("/notes.Notes/Talk")(messages, metadata=[("authorization", "Bearer " + os.environ["TOKEN"])], timeout=60)
try:
    for reply in call:
        print(reply.decode(), flush=True)
    print(call.code().name, dict(call.trailing_metadata())["farewell"], flush=True)
except grpc.RpcError:
    print(call.code().name, call.details(), flush=True)
os._exit(0)  # A thread may still be waiting for input.
