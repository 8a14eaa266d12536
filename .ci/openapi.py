"""Validates a node's OpenAPI document, and real replies of every route against it.

    openapi.py URL SIGNED_AMENDMENT

The node must have ordered payments, a frozen coin and a proof of equivocation, so that no list is empty. It
must offer a faucet.
"""

import json
import sys
import time
import tomllib
from collections.abc import Iterator
from http.client import HTTPResponse
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

OPENER = build_opener(ProxyHandler({}))


class Api:
    """A client that fails on any reply, or any accepted request, that the document does not allow."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.document = json.load(OPENER.open(f"{url}/openapi.json"))
        self.untried = {(method, route) for route, methods in self.document["paths"].items() for method in methods}

    def check(self, value: Any, described: dict[str, Any], kind: str) -> Any:
        schema = described["content"][kind]["schema"]
        Draft202012Validator({**schema, "components": self.document["components"]}).validate(value)
        return value

    def call(self, route: str, body: Any = None, status: int = 200, **parameters: Any) -> Any:
        method = "get" if body is None else "post"
        operation = self.document["paths"][route][method]
        query = urlencode({name: value for name, value in parameters.items() if f"{{{name}}}" not in route})
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{self.url}{route.format(**parameters)}?{query}", data, {"content-type": "application/json"})
        try:
            reply = OPENER.open(request, timeout=30)
        except HTTPError as refusal:
            reply = refusal
        assert reply.status == status, (route, reply.status, reply.read())
        if status == 200:
            self.untried.discard((method, route))
            if body is not None:
                self.check(body, operation["requestBody"], "application/json")
        described = operation["responses"].get(str(status), operation["responses"]["default"])
        kind = reply.headers.get_content_type()
        if kind == "text/event-stream":
            return [self.check(event, described, kind) for event in replayed(reply)]
        return self.check(json.load(reply) if kind == "application/json" else reply.read().decode(), described, kind)

    def walk(self, route: str, **parameters: Any) -> list[Any]:
        """A whole list, in the smallest pages."""
        entries, start = list[Any](), ""
        while start is not None:
            page = self.call(route, **{"from": start, "limit": 1, **parameters})
            entries, start = entries + page["entries"], page["next"]
        assert entries, f"{route} is empty"
        return entries


def replayed(stream: HTTPResponse) -> Iterator[Any]:
    with stream:
        for event in (json.loads(line[5:]) for line in stream if line.startswith(b"data:")):
            yield event
            if event["type"] == "live":
                return


def amend(api: Api, file: Path) -> None:
    """Submits a signed amendment, and waits for its epoch."""
    fields = tomllib.loads(file.read_text())
    votes = [{"signer": each["seat"], "signature": each["signature"]} for each in fields.pop("signatures")]
    del fields["kind"]
    fields.update(fields.pop("params"))
    epoch = api.call("/v1/amendments", {"amendment": fields, "votes": votes})["epoch"]
    deadline = time.monotonic() + 60
    while api.call("/v1/status")["epoch"] < epoch:
        assert time.monotonic() < deadline, "the amendment was not ordered"
        time.sleep(0.05)


def main(url: str, amendment: Path) -> None:
    api = Api(url)
    validate(api.document)
    for route in ["/v1/status", "/v1/genesis", "/healthz", "/metrics"]:
        api.call(route)
    api.walk("/v1/equivocations")
    for block in api.walk("/v1/blocks"):
        api.call("/v1/blocks/{id}", id=block["id"])
        api.call("/v1/layers/{height}", height=block["header"]["height"] if block["ordered"] else 0)
    frozen = [txid for coin in api.walk("/v1/frozen") for txid in coin["txids"]]
    ordered = [entry["txid"] for entry in api.walk("/v1/log")]
    certificate = [api.call("/v1/transactions/{txid}", txid=txid) for txid in frozen + ordered][-1]["certificate"]
    api.call("/v1/transactions", certificate["transaction"])
    api.call("/v1/releases", certificate["seal"])

    payee = certificate["transaction"]["outputs"][0]["owner"]
    api.walk("/v1/addresses/{address}/coins", address=payee)
    api.walk("/v1/addresses/{address}/history", address=payee)
    api.call("/v1/activity", {"addresses": [payee]})
    api.call("/v1/events", {"from": 1, "txids": frozen, "block_txids": True})
    events = api.call("/v1/events", **dict[str, Any]({"from": 1, "addresses": payee}))
    assert {event["type"] for event in events} >= {"block", "seal", "payment", "freeze", "layer", "live"}

    api.call("/v1/faucet")
    api.call("/v1/faucet", {"address": payee, "id": "a"})
    api.call("/v1/faucet", {"address": payee}, status=403)

    amend(api, amendment)
    api.walk("/v1/handovers")
    api.call("/v1/thaws", {"height": api.walk("/v1/frozen")[0]["height"]})
    deadline = time.monotonic() + 60
    while "handovers" not in api.call("/v1/transactions/{txid}", txid=frozen[0])["certificate"]:
        assert time.monotonic() < deadline, "the thaw was not ordered"
        time.sleep(0.05)

    api.call("/v1/transactions", {}, status=400)
    api.call("/v1/transactions/{txid}", txid="0" * 64, status=404)
    assert not api.untried, f"no reply was checked of {api.untried}"
    print("The OpenAPI document is valid, and every route's replies keep to it")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
