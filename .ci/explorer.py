"""Drives the explorer in headless Chromium, on a testnet of its own, and asserts what the pages show.

    explorer.py PROGRAM SCREENSHOTS

It imports examples/client.py, which pays faster than a process for each payment would.
"""

import json
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import client
from nacl.signing import SigningKey
from playwright.sync_api import Browser, Page, expect, sync_playwright

PROGRAM, SCREENSHOTS = (Path(argument).resolve() for argument in sys.argv[1:3])
NGINX = Path(__file__).resolve().with_name("nginx")
BASE_PORT = 28900
PROXY = "https://localhost:28920/"
MARKUP = "<img src=x onerror=alert(1)>"
PATIENCE_S = 60
PAYER = SigningKey(bytes(32))
PAYERS_ADDRESS = client.to_address(bytes(PAYER.verify_key))


def until(what: str, holds: Callable[[], object], seconds: int = PATIENCE_S) -> None:
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(*command: str | Path, stderr: int | None = None) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


class Net:
    """A testnet in a folder."""

    def __init__(self, folder: Path, name: str, validators: int) -> None:
        folder.mkdir()
        self.folder = folder
        self.run("genesis", "new", "plan.toml", "--name", name)
        size = ["--validators", str(validators), "--base-port", str(BASE_PORT)]
        self.run("testnet", "init", "--dir", ".", "--genesis", "plan.toml", "--fund", f"{PAYERS_ADDRESS}=5", *size)

    def run(self, *arguments: str) -> Any:
        done = subprocess.run([PROGRAM, *arguments, "--json"], cwd=self.folder, capture_output=True, check=False)
        assert done.returncode == 0, (arguments, done.stderr)
        return json.loads(done.stdout)

    def wallet(self, name: str, *arguments: str) -> Any:
        return self.run("wallet", "--wallet", f"wallets/{name}", *arguments)

    def pay(self, amount: str) -> str:
        return str(self.wallet("alice", "send", "bob", amount, "--yes", "--wait", "ordered")["txid"])

    def edit(self, file: str, old: str, new: str) -> None:
        path = self.folder / file
        assert old in path.read_text(), (file, old)
        path.write_text(path.read_text().replace(old, new))

    @contextmanager
    def up(self, *flags: str) -> Iterator[Any]:
        with running(PROGRAM, "testnet", "up", "--json", "--dir", self.folder, *flags) as process:
            assert process.stdout
            yield json.loads(process.stdout.readline())


@contextmanager
def visit(browser: Browser, url: str, **options: Any) -> Iterator[Page]:
    """A page that must throw nothing, break no rule of its policy, and ask no other host."""
    faults: list[str] = []
    context = browser.new_context(**{"viewport": {"width": 1240, "height": 900}, "ignore_https_errors": True, **options})
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append(f"a dialog: {dialog.message}"))
    page.on("console", lambda line: None if line.text.startswith("Failed to load") else faults.append(line.text))
    page.on("request", lambda request: None if request.url.startswith(url) else faults.append(request.url))
    try:
        page.goto(url)
        yield page
    finally:
        shoot(page, "last")
        context.close()
        assert not faults, faults


def shoot(page: Page, name: str) -> None:
    page.screenshot(path=SCREENSHOTS / f"{name}.png", full_page=True, animations="disabled")


def search(page: Page, text: str, heading: str) -> None:
    page.locator("main").focus()
    page.keyboard.press("/")
    page.keyboard.type(text)
    page.keyboard.press("Enter")
    expect(page.locator(".heading")).to_contain_text(heading)


def shows_figure(page: Page, name: str, value: str) -> None:
    expect(page.locator(f'[data-figure="{name}"] dd')).to_have_text(value)


def pay_freeze_and_release(page: Page, net: Net) -> tuple[str, Any]:
    expect(page.locator("footer")).to_contain_text("one node’s word: that of validator north")
    expect(page.locator(".genesis")).to_be_visible()
    txid = net.pay("12.5")
    expect(page.locator('a.block[data-state="ordered"]').first).to_contain_text("1 payment")
    assert page.locator("a.block").first.locator(".permit.given").count() >= 3
    expect(page.locator(f'a[title="{txid}"]')).to_be_visible()

    net.run("drill", "double-spend", "--dir", ".")
    expect(page.locator(".hero .fork")).to_contain_text("signed twice")
    expect(page.locator(".graph .edge.merge")).to_have_count(2)
    expect(page.locator(".rival .badge")).to_have_text(["frozen", "frozen"])
    shows_figure(page, "Frozen value", "100")
    expect(page.get_by_role("row", name="west")).to_contain_text("signed twice")

    net.pay("1")
    drill = net.run("drill", "double-spend", "--dir", ".", "--release")
    expect(page.locator(".graph .release")).to_be_visible()
    expect(page.locator(".coin h3 .badge")).to_have_text("released")
    shows_figure(page, "Payments", "3")
    expect(page.locator("#delay")).to_have_text(re.compile(r"\d ms"))
    expect(page.locator(".rate .bars")).to_have_attribute("d", re.compile(r"v-[1-9]"))
    shoot(page, "overview")
    page.locator(".hero").screenshot(path=SCREENSHOTS / "graph.png", animations="disabled")

    page.get_by_role("link", name="Frozen coins").click()
    expect(page.locator(".coin h3 .badge")).to_have_text(["released", "frozen"])
    for rival, state in zip(drill["txids"], ["dropped", "ordered"], strict=True):
        expect(page.locator(f'.rival[data-state="{state}"]')).to_contain_text(rival[:8])
    expect(page.locator('.rival[data-state="ordered"]')).to_contain_text(drill["blocks"][1][:8])
    shoot(page, "frozen")
    return txid, drill


def look_things_up(page: Page, net: Net, txid: str, drill: Any) -> None:
    search(page, txid.upper(), txid)
    files = []
    for name in ["Download the genesis", "Download the receipt"]:
        with page.expect_download() as download:
            page.get_by_role("button", name=name).click()
        files.append(str(download.value.path()))
    net.run("verify", "--final", "--genesis", *files)
    shoot(page, "payment")
    page.get_by_role("row", name="12.5").get_by_role("link").click()
    expect(page.get_by_role("row", name=txid[:8]).last).to_contain_text("+12.5")
    shoot(page, "address")

    search(page, drill["blocks"][0], drill["blocks"][0])
    expect(page.locator("main")).to_contain_text(drill["txids"][0][:8])
    page.reload()
    expect(page.locator("a.block[aria-current]")).to_have_count(1)
    shoot(page, "block")
    search(page, txid[:8], txid)
    search(page, "West", "Validator west")
    expect(page.locator("main")).to_contain_text("Rounds in which it signed two blocks")
    shoot(page, "validator")
    search(page, "1", "Height 1")
    page.locator("a.block").first.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".facts")).to_contain_text("Height2")

    page.get_by_role("link", name="Faucet").click()
    page.get_by_label("Your address").fill("pmt1wrong")
    page.keyboard.press("Enter")
    expect(page.locator("main [role=status]")).to_contain_text("address")
    page.get_by_label("Your address").fill(net.wallet("mallory", "address")["address"])
    page.keyboard.press("Enter")
    expect(page.locator("main [role=status]")).to_contain_text("The faucet sends 10")
    shoot(page, "faucet")
    page.locator("main [role=status] a").click()
    expect(page.locator("h1")).to_have_text("Payment ordered")


def fit_a_phone(browser: Browser, url: str, txid: str, block: str) -> None:
    with visit(browser, url, viewport={"width": 360, "height": 740}, color_scheme="dark") as page:
        pages = {"": ".rival", "frozen": ".story .graph", f"payment/{txid}": "pre", f"block/{block}": ".facts"}
        for route, part in pages.items():
            page.goto(f"{url}#/{route}")
            expect(page.locator(part).first).to_be_visible()
            assert page.evaluate("() => document.documentElement.scrollWidth") <= 360, route
            shoot(page, f"phone-{route.split('/')[0] or 'overview'}")
        expect(page.locator("body")).to_have_css("background-color", "rgb(11, 13, 24)")


def thaw_and_amend(browser: Browser, scratch: Path) -> None:
    net = Net(scratch / "amended", "testnet", 4)
    with net.up("--byzantine", "3") as said, visit(browser, said["explorer"]) as page:
        drill = net.run("drill", "double-spend", "--dir", ".")
        expect(page.locator(".coin")).to_contain_text(f"A thaw would run payment {drill['txids'][1][:8]}")
        shoot(page, "thaw")
        net.run("testnet", "amend", "--dir", ".", "--add", "2", "--remove", "west")
        shows_figure(page, "Epoch", "1")
        expect(page.get_by_role("row", name="node5")).to_be_visible()
        net.wallet("alice", *page.locator(".coin code").inner_text().split()[2:], "--yes")
        expect(page.locator(".coin h3 .badge")).to_have_text("released")
        expect(page.locator(".graph .release")).to_have_text("thaw")
        expect(page.locator(".graph .anchor")).to_have_text("epoch 1")
        expect(page.locator('[data-figure="Round"] dd')).to_have_text(re.compile(r"^\d{1,3}$"))
        expect(page.locator("a.block").last.locator(".permit")).to_have_count(5)
        shoot(page, "amended")

        # A page that opens now has to find the first committee's names in the genesis.
        page.reload()
        search(page, drill["blocks"][0], drill["blocks"][0])
        expect(page.locator(".facts")).to_contain_text("Leaderwest")
        expect(page.locator("a.block[aria-current] .permit")).to_have_count(4)
        search(page, "west", "Validator west")
        expect(page.locator(".facts")).to_contain_text("retired")
        expect(page.locator("main")).to_contain_text("Rounds in which it signed two blocks")
        search(page, drill["txids"][1], drill["txids"][1])
        with page.expect_download() as download:
            page.get_by_role("button", name="Download the receipt").click()
        net.run("verify", "--min-epoch", "1", "--genesis", "genesis.toml", str(download.value.path()))


def whole_story(browser: Browser, scratch: Path) -> None:
    """Through nginx."""
    net, flags = Net(scratch / "story", "testnet", 4), ["--byzantine", "3", "--faucet"]
    with running(NGINX, net.folder, "28920", str(BASE_PORT + 1)):
        until("nginx", lambda: listens(28920))
        with ExitStack() as network:
            network.enter_context(net.up(*flags))
            with visit(browser, PROXY, color_scheme="dark", device_scale_factor=1.5) as page:
                txid, drill = pay_freeze_and_release(page, net)
                page.emulate_media(color_scheme="light")
                look_things_up(page, net, txid, drill)
                fit_a_phone(browser, PROXY, txid, drill["blocks"][0])
                page.get_by_role("link", name="Live").click()
                shows_figure(page, "Payments", "4")
                shoot(page, "overview-light")

                network.close()
                expect(page.locator("#trouble")).to_contain_text("does not answer")
                network.enter_context(net.up(*flags))
                expect(page.locator(f'a[title="{net.pay("2")}"]')).to_be_visible()
                expect(page.locator("#trouble")).to_be_hidden()


def token_pruning_and_markup(browser: Browser, scratch: Path) -> None:
    net = Net(scratch / "guarded", MARKUP, 1)
    net.edit("node0/genesis.toml", '"north"', json.dumps(MARKUP))
    shutil.copy(net.folder / "node0/genesis.toml", net.folder)
    net.edit("node0/node.toml", "# keep_blocks = 100000", "keep_blocks = 2")
    node, genesis = f"http://127.0.0.1:{BASE_PORT + 1}", tomllib.loads((net.folder / "genesis.toml").read_text())

    def pay(count: int) -> list[str]:
        return [client.pay(PAYER, genesis, node, PAYERS_ADDRESS, "5")["txid"] for _ in range(count)]

    with net.up():
        first = pay(1)[0]
        until("pruning", lambda: pay(50) and client.call(f"{node}/v1/status")["first_height"] > 3, 3 * PATIENCE_S)
    net.edit("node0/node.toml", '# api_token = "letters-and-digits"', 'api_token = "sesame"')
    with net.up() as said, visit(browser, said["explorer"]) as page:
        for token, answer in [("guess", "That is not the token"), ("sesame", "Live blocks")]:
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("main")).to_contain_text(answer)
        expect(page.locator("#network")).to_have_text(MARKUP)
        expect(page.locator("main .validator")).to_have_text(MARKUP)
        for route in ["search", "payment", "address", "block", "height", "validator", "%", "constructor"]:
            page.goto(f"{said['explorer']}#/join")
            expect(page.locator("pre")).to_contain_text("--node http://TOKEN@127.0.0.1")
            page.goto(f"{said['explorer']}#/{route}/{quote(2 * MARKUP)}")
            expect(page.locator("h1")).to_have_text("Nothing to show")
            expect(page.locator("main img")).to_have_count(0)
        search(page, MARKUP, f"Validator {MARKUP}")

        search(page, first, "Nothing to show")
        expect(page.locator("main")).to_contain_text("It has pruned all below height")
        search(page, "1", "Height 1")
        expect(page.locator("main")).to_contain_text("This node has pruned them")
        search(page, PAYERS_ADDRESS, "Address")
        expect(page.locator("main")).to_contain_text("This node has pruned that history")
        page.get_by_role("link", name="Live").click()
        expect(page.locator('a.block[data-state="ordered"]').last).to_be_visible()


def stuck_node(browser: Browser, scratch: Path) -> None:
    """One validator of two runs, which is no quorum."""
    net = Net(scratch / "stuck", "testnet", 2)
    with running(PROGRAM, "node", "run", "--home", net.folder / "node0", stderr=subprocess.DEVNULL):
        until("its API", lambda: listens(BASE_PORT + 1))
        with visit(browser, f"http://127.0.0.1:{BASE_PORT + 1}/") as page:
            for route in ["", "frozen", "join", "faucet", "height/1", "validator/0", f"address/{PAYERS_ADDRESS}"]:
                page.goto(f"http://127.0.0.1:{BASE_PORT + 1}/#/{route}")
                page.reload()
                expect(page.locator("#trouble")).to_be_visible()
                expect(page.locator("#trouble")).to_have_text(re.compile("is stuck.* 1 of 2 validators reachable"))
            expect(page.locator("h1")).to_contain_text("Address")
            shoot(page, "stuck")
            with running(PROGRAM, "node", "run", "--home", net.folder / "node1", stderr=subprocess.DEVNULL):
                expect(page.locator("#trouble")).to_be_hidden()


def odd_path(browser: Browser, scratch: Path) -> None:
    """As behind a proxy that serves the node under any path."""
    odd = "a;$(b)/"
    with Net(scratch / "odd", "testnet", 1).up() as said, visit(browser, said["explorer"]) as page:
        page.route(re.compile(re.escape(odd)), lambda route: route.continue_(url=route.request.url.replace(odd, "")))
        page.goto(f"{said['explorer']}{odd}#/join")
        expect(page.locator("pre")).to_contain_text("/a%3b%24%28b%29 --chain-id")


def beside_a_benchmark(browser: Browser, scratch: Path) -> None:
    """However fast blocks come, the page keeps up, and asks the node for little."""
    flags = ["--validators", "1", "--seconds", "120", "--rate", "300", "--outputs", "1000", "--dir", str(scratch)]
    with running(PROGRAM, "bench", "throughput", *flags, stderr=subprocess.DEVNULL):
        settings = "permit-bench-*/node0/node.toml"
        until("the benchmark's node", lambda: list(scratch.glob(settings)))
        api = tomllib.loads(next(scratch.glob(settings)).read_text())["api"]
        until("its API", lambda: listens(int(api.split(":")[1])))
        with visit(browser, f"http://{api}/") as page:
            expect(page.locator("#rate")).to_have_text(re.compile(r"\d{3}"))
            asked, start = list[str](), time.monotonic()
            page.on("request", lambda request: asked.append(request.url))
            for _ in range(10):
                newest = page.locator("a.block").last.get_attribute("href") or ""
                expect(page.locator("a.block").last).not_to_have_attribute("href", newest)
            seconds = time.monotonic() - start
            print(f"beside a benchmark: {len(asked) / seconds:.1f} requests a second")
            assert len(asked) <= 12 * (seconds + 1) and page.locator("a.block").count() <= 24, asked
            shoot(page, "busy")
            page.get_by_role("button", name="Pause").click()
            page.locator("a.block").nth(4).click()
            expect(page.locator("h1")).to_contain_text("Block ordered")


def main() -> None:
    expect.set_options(timeout=1000 * PATIENCE_S)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium-headless-shell"))
        stories = [whole_story, thaw_and_amend, token_pruning_and_markup, stuck_node, odd_path, beside_a_benchmark]
        for story in stories:
            story(browser, Path(scratch))
            print("passed:", story.__name__)


if __name__ == "__main__":
    main()
