import unittest

from app import app


class ServiceTest(unittest.TestCase):
    def test_it_averages_numbers(self) -> None:
        answer = app.test_client().post("/mean", json=[1, 2, 6])
        self.assertEqual(answer.get_json(), {"mean": 3.0})


if __name__ == "__main__":
    unittest.main()
