import sys

import flask
import stats
import waitress

app = flask.Flask(__name__)


@app.get("/summary")
def summary() -> tuple[dict[str, float] | dict[str, str], int]:
    try:
        return stats.summarize([float(text) for text in flask.request.args.getlist("n")]), 200
    except ValueError as error:
        return {"error": str(error)}, 400


def main() -> None:
    """Serves at the address that the argument gives."""
    server = waitress.create_server(app, listen=sys.argv[1] if sys.argv[1:] else "0.0.0.0:8000")
    print(f"listening on {server.effective_host}:{server.effective_port}", flush=True)
    server.run()
