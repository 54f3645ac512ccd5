import time
from collections.abc import Iterator

from flask import Flask, Response, jsonify, request
from flask_sock import Sock
from simple_websocket import Server

app = Flask(__name__)
sockets = Sock(app)


@app.get("/articles/events")
def events() -> Response:
    def stream(user: str) -> Iterator[str]:
        yield f"data: {user}\n\n"
        time.sleep(60)

    return Response(stream(request.headers["X-Auth-User"]), mimetype="text/event-stream")


@sockets.route("/articles/socket")
def socket(connection: Server) -> None:
    connection.receive()
    connection.send(request.headers["X-Auth-User"])
    connection.receive()


# Flask itself redirects /articles/folder and /mcp to the paths with a slash.
@app.get("/articles/folder/", defaults={"route": "articles"})
@app.post("/mcp/", defaults={"route": "mcp"})
@app.route("/<any(articles, drafts, repo):route>/<path:rest>", methods=["GET", "POST", "DELETE", "OPTIONS"])
def report(route: str, rest: str = "") -> Response:
    response = jsonify(route=route, target=request.environ["RAW_URI"], headers=dict(request.headers), size=len(request.get_data()))
    response.access_control_allow_origin = "*"
    response.access_control_allow_headers = ["Authorization"]
    return response
