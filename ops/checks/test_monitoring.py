"""The metrics, the alerts and the dashboard, as promtool sees them."""

import json
import unittest

from daemon import ROOT, Daemon, run

MONITORING = ROOT / "ops/monitoring"


class Monitoring(unittest.TestCase):
    def test_the_metrics_pass_the_linter(self):
        daemon = Daemon(self)
        daemon.call("PUT", "/v1/collections/things", {"ttl": {"field": "time", "seconds": 1}})
        daemon.call("PUT", "/v1/collections/things/indexes/by_n", {"kind": "btree", "fields": ["n"]})
        daemon.call("POST", "/v1/collections/things/docs", [{"n": 1}])
        daemon.call("POST", "/v1/admin/flush")

        self.assertEqual(run("promtool", "check", "metrics", input=daemon.call("GET", "/metrics")), "")

    def test_each_alert_has_a_test_that_passes(self):
        run("promtool", "test", "rules", MONITORING / "alerts_test.yml")

        tests = (MONITORING / "alerts_test.yml").read_text()
        for rule in (MONITORING / "alerts.yml").read_text().split("- alert: ")[1:]:
            self.assertIn(f"- alertname: {rule.split()[0]}\n", tests)

    def test_each_query_of_the_dashboard_parses(self):
        panels = json.loads((MONITORING / "dashboard.json").read_text())["panels"]
        queries = [target["expr"].replace("$__rate_interval", "5m") for panel in panels for target in panel["targets"]]
        rules = [{"record": f"panel:{number}", "expr": query} for number, query in enumerate(queries)]

        found = run(
            "promtool",
            "check",
            "rules",
            "/dev/stdin",
            input=json.dumps({"groups": [{"name": "panels", "rules": rules}]}),
        )
        self.assertIn(f"{len(queries)} rules found", found)
