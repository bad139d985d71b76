"""The requests that benchmarks/service/json_service.cr is sent."""

from __future__ import annotations

import json
from random import Random
from typing import Final, NamedTuple

_CATEGORIES: Final = ("books", "garden", "kitchen", "music", "office", "sport", "tools", "toys")
_PRODUCTS: Final = 10_000
_DISTINCT_REQUESTS: Final = 1000


class Request(NamedTuple):
    method: str
    path: str
    body: str = ""

    def headers(self, number: int) -> dict[str, str]:
        headers = {
            "Host": "localhost",
            "User-Agent": "shop-client/2.4",
            "Accept": "application/json",
            "X-Request-Id": f"request-{number:08}",
        }
        if self.body:
            headers |= {"Content-Type": "application/json", "Content-Length": str(len(self.body))}
        return headers

    def text(self, number: int) -> str:
        fields = [f"{name}: {value}" for name, value in self.headers(number).items()]
        return "\r\n".join([f"{self.method} {self.path} HTTP/1.1", *fields, "", self.body])


# Only for comparing responses: under load, wrk would count each as an error.
REFUSED: Final = (
    Request("GET", "/favicon.ico"),
    Request("GET", "/products/0"),
    Request("GET", "/products/first"),
    Request("GET", "/products?category=books"),
    Request("POST", "/quotes", '{"customer": "c1", "items": [{"product_id": 1'),
)


def load() -> list[Request]:
    """Always the same: 40% look-ups, 30% searches and 30% quotes."""
    random = Random(1)
    makers = random.choices([_look_up, _search, _quote], [4, 3, 3], k=_DISTINCT_REQUESTS)
    return [make(random) for make in makers]


def _look_up(random: Random) -> Request:
    return Request("GET", f"/products/{random.randint(1, _PRODUCTS)}")


def _search(random: Random) -> Request:
    query = f"category={random.choice(_CATEGORIES)}&max_price={random.randint(2000, 20_000)}"
    return Request("GET", f"/products?{query}&limit={random.randint(5, 20)}")


def _quote(random: Random) -> Request:
    basket = {
        "customer": f"customer-{random.randrange(5000)}",
        "coupon": random.choice([None, None, "WELCOME", "STAFF"]),
        "items": [
            {"product_id": random.randint(1, _PRODUCTS), "quantity": random.randint(1, 5)}
            for _ in range(random.randint(1, 10))
        ],
    }
    return Request("POST", "/quotes", json.dumps(basket))
