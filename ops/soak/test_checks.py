"""Shows that the soak's checks can fail."""

import asyncio
import random
import tempfile
import unittest
from collections import Counter
from contextlib import closing
from pathlib import Path

import answers
import races
import report
import rot
from failure import Failure
from journal import Journal
from levelling import Allowance
from model import Model


class Checks(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def model_in_doubt(self):
        model = Model("things")
        model.values = {"a": 1, "b": 1}
        model.propose({"b": None, "c": 2})
        return model

    def test_a_write_in_doubt_may_be_in_or_out(self):
        self.assertFalse(self.model_in_doubt().settle({"a": 1, "b": 1}))
        self.assertTrue(self.model_in_doubt().settle({"a": 1, "c": 2}))

    def test_a_lost_changed_or_partial_write_fails(self):
        for found, complaint in (
            ({"b": 1}, "differs"),
            ({"a": 0, "c": 2}, "differs"),
            ({"a": 1, "b": 1, "z": 1}, "differs"),
            ({"a": 1}, "part of a write"),
        ):
            with self.subTest(found), self.assertRaisesRegex(Failure, complaint):
                self.model_in_doubt().settle(found)

    def test_each_form_fails_on_a_reply_that_lacks_the_match(self):
        match = {"_id": "a", "tags": ["t"], "state": "new", "x": 1, "y": 1, "at": {"coordinates": [0, 0]}}
        facets = {"tags": [], "state": []}

        async def ask(request):
            return {"count": 0, "hits": [], "next": None, "facets": facets, "aggregate": {"groups": []}}

        for form in answers.ALL:
            asyncio.run(form(ask, [], random.Random(1)))
            with self.subTest(form.__name__), self.assertRaises(Failure):
                asyncio.run(form(ask, [match], random.Random(1)))

    def test_two_winners_or_a_groundless_refusal_fail(self):
        one = {"seat": 1, "room": 1, "from": 0, "to": 5}
        overlapping, later = one | {"seat": 2, "from": 4}, one | {"seat": 2, "from": 5, "to": 9}

        races.judge([one, later], [overlapping])
        self.assertRaisesRegex(Failure, "both stored", races.judge, [one, overlapping], [])
        self.assertRaisesRegex(Failure, "clashes with none", races.judge, [one], [later])

    def test_steady_growth_is_not_level_but_warming_up_and_spikes_are(self):
        allowance = Allowance(0.05, 4)

        self.assertFalse(allowance.judge([100 + step / 4 for step in range(100)]).is_level)
        self.assertTrue(allowance.judge([min(100, step * 5) + 900 * (step % 9 == 0) for step in range(100)]).is_level)

    def test_rot_remains_until_it_is_repaired(self):
        path, sound = self.folder / "1.shard", random.Random(1).randbytes(4096)
        path.write_bytes(sound)

        flipped = rot.flip(path, random.Random(2))
        self.assertTrue(flipped.remains())
        path.write_bytes(sound)
        self.assertFalse(flipped.remains())

    def test_only_errors_about_a_pulled_disk_pass(self):
        with closing(Journal(self.folder / "log", Counter())) as journal:
            journal.pulled.add(Path("/d1"))

            journal.take("12:00 ERROR disk /d1 has failed")
            self.assertRaises(Failure, journal.take, "12:00 ERROR disk /d2 has failed")

    def test_a_run_that_did_nothing_fails(self):
        self.assertIn("too few of 'kills: in service': 0", report.shortcomings(Counter(), {}))
