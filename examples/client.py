#!/usr/bin/env python3
"""A Permit client written from docs/reference/formats.md alone.

    pip install blake3 pynacl
    client.py address SEED
    client.py pay SEED GENESIS NODE ADDRESS AMOUNT
    client.py verify GENESIS CERTIFICATE

SEED is a secret key as 64 hexadecimal digits. `pay` prints the payment's certificate once it has checked it.
This is an example of the formats and no wallet: it keeps no record, so it could sign two spends of one coin.
"""

import json
import struct
import sys
import time
import tomllib
import unicodedata
import urllib.request
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any

from blake3 import blake3
from nacl.signing import SigningKey, VerifyKey

Json = dict[str, Any]
LETTERS = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"


def checksum(words: list[int]) -> list[int]:
    state = 1
    for word in [3, 3, 3, 0, 16, 13, 20, *words, 0, 0, 0, 0, 0, 0]:  # "pmt", expanded, comes first
        top, state = state >> 25, (state & 0x1FFFFFF) << 5 ^ word
        for bit, term in enumerate([0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3]):
            state ^= term * (top >> bit & 1)
    return [(state ^ 0x2BC830A3) >> shift & 31 for shift in range(25, -1, -5)]


def to_address(key: bytes) -> str:
    words = [int.from_bytes(key) << 1 >> shift & 31 for shift in range(260, -1, -5)]
    return "pmt1" + "".join(LETTERS[word] for word in words + checksum(words))


def to_key(address: str) -> bytes:
    bits = "".join(f"{LETTERS.index(letter):05b}" for letter in address[4:-6])
    key = (int(bits, 2) >> 1).to_bytes(32)
    require(to_address(key) == address, f"{address} is not an address")
    return key


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def tagged(tag: str, *parts: bytes) -> bytes:
    return blake3(b"".join(parts), key=f"permit/1/{tag}".encode().ljust(32, b"\0")).digest()


def u32(number: int) -> bytes:
    return struct.pack("<I", number)


def u64(number: int) -> bytes:
    return struct.pack("<Q", number)


def listed(items: list[bytes]) -> bytes:
    return u32(len(items)) + b"".join(items)


def optional(item: bytes | None) -> bytes:
    return b"\0" if item is None else b"\1" + item


def string(value: str) -> bytes:
    return u32(len(value.encode())) + value.encode()


def text(value: str) -> bytes:
    return string(unicodedata.normalize("NFC", value.strip()))


def amount(value: str | int) -> bytes:
    return u64(int(Decimal(value).scaleb(8)))


def chain_id(genesis: Json) -> bytes:
    params = {"delta_ms": 100, "min_fee": "0", "max_block_bytes": 1 << 20} | genesis.get("params", {})
    limits = u32(params["delta_ms"]) + amount(params["min_fee"]) + u32(params["max_block_bytes"])
    validators = [text(each["name"]) + bytes.fromhex(each["key"]) for each in genesis["validators"]]
    accounts = [to_key(each["address"]) + amount(each["amount"]) for each in genesis.get("accounts", [])]
    return tagged("chain", u32(genesis["format"]), text(genesis["name"]), limits, listed(validators), listed(accounts))


def txid(payment: Json) -> bytes:
    def coin(each: Json) -> bytes:
        maker, index = each["outpoint"].split(":")
        return to_key(each["owner"]) + bytes.fromhex(maker) + u32(int(index)) + amount(each["amount"])

    inputs = [coin(each) for each in payment["inputs"]]
    outputs = [to_key(each["owner"]) + amount(each["amount"]) for each in payment["outputs"]]
    return tagged("txid", b"\1", listed(inputs), listed(outputs), amount(payment["fee"]))


def parents(header: Json) -> list[bytes]:
    position = header["position"]
    return [bytes.fromhex(block) for block in position.get("merge") or [position["tip"]]]


def block_id(header: Json) -> bytes:
    position = b"\0" + parents(header)[0] if "tip" in header["position"] else b"\1" + listed(parents(header))
    roots = bytes.fromhex(header["body_root"] + header["outcome_root"])
    return tagged("header", u64(header["round"]), u64(header["height"]), position, roots, u64(header["time_ms"]))


def amendment_id(amendment: Json) -> bytes:
    def member(each: Json) -> bytes:
        endpoint, signature = each["endpoint"], each["signature"]
        known = optional(endpoint and string(endpoint)) + optional(signature and bytes.fromhex(signature))
        return string(each["name"]) + bytes.fromhex(each["key"]) + known

    place = bytes([amendment["format"]]) + bytes.fromhex(amendment["chain_id"]) + u64(amendment["epoch"])
    params = u32(amendment["delta_ms"]) + amount(amendment["min_fee"]) + u32(amendment["max_block_bytes"])
    members = listed([member(each) for each in amendment["validators"]])
    return tagged("amendment", place, members, params, u32(amendment["rules"]), u64(amendment["last_height"]))


@dataclass
class Epoch:
    number: int
    id: bytes
    validators: list[Json]
    min_fee: str
    anchor_height: int


def check_proof(epoch: Epoch, leaf: bytes, root: str, proof: Json) -> None:
    """Checks the path from a leaf to that root of the first header, the headers, and the epoch's seal of the last."""
    node, headers, seal = leaf, proof["headers"], proof["seal"]
    for step in proof["path"]:
        pair = [bytes.fromhex(step["left"]), node] if "left" in step else [node, bytes.fromhex(step["right"])]
        node = tagged("merkle/node", *pair)
    require(node.hex() == headers[0][root], "its path is wrong")
    require(all(block_id(low) in parents(high) for low, high in pairwise(headers)), "its headers have a gap")
    require(seal["round"] >> 40 == epoch.number, "its handovers do not lead to its seal's epoch")
    require(headers[0]["height"] > epoch.anchor_height, "its height is of an earlier epoch")

    sealed, keys = block_id(headers[-1]), [bytes.fromhex(each["key"]) for each in epoch.validators]
    permit = tagged("sign/permit", epoch.id, u64(seal["round"]), b"\0", sealed, sealed)
    for vote in seal["votes"]:
        require(0 <= vote["signer"] < len(keys), "a signer is no validator")
        VerifyKey(keys[vote["signer"]]).verify(permit, bytes.fromhex(vote["signature"]))
    signers = [vote["signer"] for vote in seal["votes"]]
    require(signers == sorted(set(signers)), "its signers are repeated or out of order")
    require(len(signers) >= len(keys) - (len(keys) - 1) // 3, "its seal has no quorum")


def last_epoch(genesis: Json, handovers: list[Json]) -> Epoch:
    """Each committee proves the next."""
    chain = chain_id(genesis)
    epoch = Epoch(0, chain, genesis["validators"], genesis.get("params", {}).get("min_fee", "0"), 0)
    for handover in handovers:
        amendment, child = handover["amendment"], handover["headers"][0]
        require((amendment["chain_id"], amendment["epoch"]) == (chain.hex(), epoch.number + 1), "a handover is misplaced")
        check_proof(epoch, tagged("leaf/handover", amendment_id(amendment)), "outcome_root", handover)
        next_id = tagged("epoch", epoch.id, amendment_id(amendment), listed(parents(child)))
        epoch = Epoch(amendment["epoch"], next_id, amendment["validators"], amendment["min_fee"], child["height"] - 1)
    return epoch


def verify(genesis: Json, certificate: Json) -> None:
    payment, claim = certificate["transaction"], certificate["claim"]
    require(certificate["chain_id"] == chain_id(genesis).hex(), "it is for another chain")
    require(certificate["txid"] == txid(payment).hex(), "it names another payment")
    epoch = last_epoch(genesis, certificate.get("handovers", []))
    leaf = tagged("leaf/payment", txid(payment), listed([bytes.fromhex(each) for each in payment["signatures"]]))
    if claim == "confirmed":
        require(len(certificate["headers"]) == 1, "a confirmed payment is in the sealed block itself")
        check_proof(epoch, leaf, "body_root", certificate)
    else:
        outcome = b"\0" + u64(claim["ordered"]) if "ordered" in claim else {"frozen": b"\1", "dropped": b"\2"}[claim]
        check_proof(epoch, tagged("leaf/outcome", leaf, outcome), "outcome_root", certificate)


def call(url: str, body: Json | None = None) -> Json:
    data = json.dumps(body).encode() if body else None
    with urllib.request.urlopen(urllib.request.Request(url, data, {"content-type": "application/json"}), timeout=10) as answer:
        result: Json = json.load(answer)
        return result


def handovers(node: str) -> list[Json]:
    found: list[Json] = []
    while page := call(f"{node}/v1/handovers?from={len(found) + 1}")["entries"]:
        found += page
        require(len(found) < 1 << 13, "the node's handovers never end")
    return found


def pay(key: SigningKey, genesis: Json, node: str, payee: str, value: str) -> Json:
    me, fee = to_address(bytes(key.verify_key)), Decimal(last_epoch(genesis, handovers(node)).min_fee)
    coin = max(call(f"{node}/v1/addresses/{me}/coins")["entries"], key=lambda each: Decimal(each["amount"]))
    coin = {field: coin[field] for field in ("owner", "outpoint", "amount")}
    change = Decimal(coin["amount"]) - Decimal(value) - fee
    require(change >= 0, f"the largest coin holds {coin['amount']}")
    outputs = [{"owner": payee, "amount": value}] + [{"owner": me, "amount": f"{change:f}"}] * (change > 0)
    payment: Json = {"format": 1, "inputs": [coin], "outputs": outputs, "fee": f"{fee:f}"}
    payment["signatures"] = [key.sign(tagged("sign/payment", chain_id(genesis), txid(payment))).signature.hex()]

    call(f"{node}/v1/transactions", payment)
    for _ in range(3000):
        certificate: Json | None = call(f"{node}/v1/transactions/{txid(payment).hex()}")["certificate"]
        if certificate:
            verify(genesis, certificate)
            require(certificate["txid"] == txid(payment).hex(), "the node gave another payment's certificate")
            return certificate
        time.sleep(0.01)
    raise ValueError("the outcome is not known yet")


def main() -> None:
    match sys.argv[1:]:
        case ["address", seed]:
            print(to_address(bytes(SigningKey(bytes.fromhex(seed)).verify_key)))
        case ["pay", seed, genesis, node, payee, value]:
            key = SigningKey(bytes.fromhex(seed))
            print(json.dumps(pay(key, tomllib.loads(Path(genesis).read_text()), node, payee, value), indent=2))
        case ["verify", genesis, path]:
            certificate = json.loads(Path(path).read_text())
            verify(tomllib.loads(Path(genesis).read_text()), certificate)
            print("valid:", json.dumps(certificate["claim"]))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
