"""Holds the daemon to its OpenAPI document, with requests that schemathesis makes from it."""

import os
import unittest

from daemon import TOKENS, Daemon, run

# Left out: that every request which fits the schema is taken. No schema says which filters parse.
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
]

# Made-up names would only ever meet a 404.
SETTINGS = """
[parameters]
"path.collection" = "things"
"""


class OpenApi(unittest.TestCase):
    def check(self, settings, *flags):
        daemon = Daemon(self, tokens=True)
        daemon.call("PUT", "/v1/collections/things")
        daemon.call(
            "POST",
            "/v1/collections/things/docs",
            [{"_id": str(n), "country": "FR", "population": 10**n} for n in range(9)],
        )
        (daemon.folder / "schemathesis.toml").write_text(settings)

        report = run(
            *("schemathesis", "run", f"{daemon.url}/openapi.json", "--checks", ",".join(CHECKS), *flags),
            *("--header", f"Authorization: Bearer {TOKENS['admin']}", "--seed", os.environ.get("SEED", "1")),
            *("--max-examples", os.environ.get("EXAMPLES", "15"), "--suppress-health-check", "all"),
            cwd=daemon.folder,
        )
        self.assertRegex(report, r"\d{3,} generated")
        self.assertNotRegex(daemon.log.read_text(), "ERROR|panicked")

    def test_with_made_up_names(self):
        self.check("", "--phases", "examples,fuzzing")

    def test_on_a_collection_that_exists(self):
        self.check(SETTINGS, "--phases", "examples,coverage,fuzzing", "--exclude-operation-id", "drop_collection")
