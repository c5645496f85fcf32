import threading

import requests
from app import app
from werkzeug.serving import make_server


def test_the_service_averages_numbers():
    server = make_server("127.0.0.1", 0, app)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    answer = requests.post(f"http://127.0.0.1:{server.port}/mean", json=[1, 2, 6], timeout=30)
    server.shutdown()
    assert answer.json() == {"mean": 3.0}
