"""The console, in headless Chromium."""

import json
import random
import shutil
import unittest

from daemon import TOKENS, Daemon
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "<img src=x onerror=alert(1)></td><script>alert(2)</script>"
THINGS = "/v1/collections/things"


class Console(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        playwright = cls.enterClassContext(sync_playwright())
        cls.browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        cls.addClassCleanup(cls.browser.close)
        expect.set_options(timeout=30_000)

    def open(self, daemon, fragment=""):
        """Fails the test on an error of a script, a breach of the policy, or a request to elsewhere."""
        page, faults = self.browser.new_page(), []
        self.addCleanup(lambda: self.assertEqual(faults, []))
        self.addCleanup(page.close)

        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        page.on("request", lambda request: request.url.startswith(f"{daemon.url}/") or faults.append(request.url))

        policy = page.goto(f"{daemon.url}/{fragment}").headers["content-security-policy"]
        self.assertRegex(policy, "^default-src 'none'")
        self.assertNotIn("unsafe", policy)
        return page

    def ask(self, page, query):
        page.get_by_label("Query").fill(query if isinstance(query, str) else json.dumps(query))
        page.get_by_role("button", name="Run").click()

    def test_the_overview_follows_the_daemon(self):
        daemon = Daemon(self, 'engine.buffer_size = "64KiB"\nengine.background_rate = "1MiB/s"')
        page = self.open(daemon)
        expect(page.get_by_text("No collections yet")).to_be_visible()
        expect(page.locator(".disk.good")).to_have_count(3)

        daemon.call("PUT", THINGS)
        daemon.call("PUT", f"{THINGS}/indexes/by_n", {"kind": "btree", "fields": [MARKUP]})
        for _ in range(3):
            daemon.call(
                "POST",
                f"{THINGS}/docs",
                [{"_id": str(random.random()), "pad": random.randbytes(500).hex()} for _ in range(1000)],
            )
            daemon.call("POST", "/v1/admin/flush")
        expect(page.get_by_label("The levels").locator(".run")).to_have_count(3)
        expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
        expect(page.get_by_label("write, median").locator(".line").first).not_to_have_attribute("d", "")

        shutil.rmtree(daemon.folder / "d1")
        (daemon.folder / "d1").mkdir()
        expect(page.locator("#state")).to_contain_text("degraded")
        expect(page.locator(".disk.bad")).to_contain_text("d1")
        daemon.call("POST", "/v1/admin/disks/replace", {"path": "d1"})
        page.reload()
        expect(page.get_by_label("Rebuilding")).to_be_visible()

        daemon.call("PUT", f"{THINGS}/layout", {"layout": "buffer_tree"})
        expect(page.get_by_label("The buffer tree").locator(".node").nth(3)).to_be_visible()

        daemon.kill()
        expect(page.get_by_text("The daemon does not answer.")).to_be_visible()

    def test_a_query_shows_hits_facets_places_and_its_plan_and_stored_text_stays_text(self):
        daemon = Daemon(self)
        daemon.call("PUT", THINGS)
        documents = [
            {
                "_id": f"{n}{MARKUP}",
                "tag": [MARKUP, "plain"][n % 2],
                MARKUP: n,
                "at": {"type": "Point", "coordinates": [n, 50]},
            }
            for n in range(6)
        ]
        daemon.call("POST", f"{THINGS}/docs", documents)
        daemon.call("PUT", f"{THINGS}/docs/digits", '{"n": 12345678901234567891, "__proto__": 1.50}')
        daemon.call("PUT", f"{THINGS}/indexes/tags", {"kind": "bitmap", "fields": ["tag"]})

        page = self.open(daemon, "#/query/things")
        expect(page.get_by_role("heading", name="7 matches")).to_be_visible()
        expect(page.locator(".place")).to_have_count(6)
        expect(page.get_by_role("columnheader", name=MARKUP)).to_be_visible()
        for digits in ("12345678901234567891", "1.50"):
            expect(page.get_by_role("cell", name=digits)).to_be_visible()

        page.get_by_role("button", name="tags").click()
        page.locator(".facet").get_by_role("button", name=MARKUP).click()
        expect(page.get_by_role("heading", name="3 matches")).to_be_visible()
        expect(page.locator(".card", has_text="Operator")).to_contain_text("tags")

        page.get_by_role("button", name=f"0{MARKUP}").click()
        expect(page.get_by_role("dialog")).to_contain_text(f'"tag": "{MARKUP}"')
        expect(page.locator("main img, main script, dialog img")).to_have_count(0)
        page.keyboard.press("Escape")

        self.ask(page, {"limit": 6})
        page.get_by_role("button", name="Next page").click()
        expect(page.get_by_role("heading", name="1 hit")).to_be_visible()
        self.ask(page, '{"filter": {"n": 12345678901234567891}, "count": true}')
        expect(page.get_by_role("heading", name="1 match")).to_be_visible()
        self.ask(page, {MARKUP: 1})
        expect(page.locator("main").get_by_role("alert")).to_contain_text(f"{MARKUP}: unknown member")

    def test_it_asks_for_a_token_and_shows_what_that_may_see(self):
        daemon = Daemon(self, tokens=True)
        daemon.call("PUT", THINGS)
        page = self.open(daemon)

        def sign_in(token):
            page.get_by_label("Token").fill(token)
            page.get_by_role("button", name="Sign in").click()

        sign_in("wrong")
        expect(page.get_by_text("does not know this token")).to_be_visible()
        sign_in(TOKENS["read"])
        expect(page.get_by_role("link", name="things")).to_be_visible()
        expect(page.locator(".disk")).to_have_count(0)

        page.get_by_role("button", name="Sign out").click()
        sign_in(TOKENS["admin"])
        expect(page.locator(".disk")).to_have_count(3)
