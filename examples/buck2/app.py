"""A web service that averages numbers."""

import numpy as np
from flask import Flask, request

app = Flask(__name__)


@app.post("/mean")
def mean() -> dict[str, float]:
    return {"mean": float(np.mean(request.get_json()))}


if __name__ == "__main__":
    app.run()
