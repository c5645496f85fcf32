def test_summary(client):
    assert client.get("/summary?n=1&n=2&n=6").json == {"mean": 3, "median": 2}


def test_a_word_is_refused(client):
    assert client.get("/summary?n=one").status_code == 400
