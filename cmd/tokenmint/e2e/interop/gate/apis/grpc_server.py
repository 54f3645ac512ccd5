"""A gRPC server whose messages are plain bytes, so that it needs no generated code."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import grpc


def talk(messages: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
    user = dict(context.invocation_metadata())["x-auth-user"]
    for message in messages:
        if message == b"fail":
            context.abort(grpc.StatusCode.NOT_FOUND, "no such note")
        yield user.encode() + b" said " + message
    context.set_trailing_metadata([("farewell", "goodbye")])


notes = grpc.method_handlers_generic_handler("notes.Notes", {"Talk": grpc.stream_stream_rpc_method_handler(talk)})
server = grpc.server(ThreadPoolExecutor(4), [notes])
server.add_insecure_port(sys.argv[1])
server.start()
server.wait_for_termination()
