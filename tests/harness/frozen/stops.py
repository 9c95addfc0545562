"""The unfinished jobs of a frozen database.

A checkpoint is never written while a job trains, recovers its nuisances or checks itself. One that
dies in training is stored as simulating, with every row answered; and in the other two as sampling.
"""

from dataclasses import dataclass

from tests.harness.data import merged
from tests.harness.frozen.jobs import FINISHED, SMALL


@dataclass
class Stop:
    """It stops once workers have given `answers`; or before the first write of its progress for
    which `before` holds, in SQL on the old and the new row of `jobs`."""

    stage: str  # as stored
    like: str  # the finished job whose definition and simulator it has
    changes: dict | None = None
    answers: int | None = None
    before: str | None = None
    derived: bool = False  # from that job, whose simulator's name it then shares
    cancelled: bool = False

    def request(self, name, parent):
        base = {"from": parent} if self.derived else FINISHED[self.like].definition
        request = merged(base, **self.changes or {}, name=name)
        if FINISHED[self.like].simulator and not self.derived:
            request["model"]["simulator"] = name
        return merged(request, inference={"samples": 2000})


def learned(kind):
    compression = {"type": kind, "simulations": 400}
    return {"compression": compression, "inference": {"simulations": 600}}


NETWORKS = {
    "compression": {"type": "none", "simulations": None},
    "inference": {
        "simulations": 450,
        "rounds": 3,
        "estimators": ["normal", {"type": "mdn", **SMALL}, {"type": "maf", **SMALL}],
    },
}
CIRCLE = "search_on_a_circle"
MOCKS = {"calibration": {"simulations": 20}}

UNFINISHED = {
    "queued": Stop("queued", "linear", before="old.stage = 'queued'"),
    "in_design": Stop("compressing", "black_box", answers=50),
    "in_encoder_rows": Stop("compressing", "black_box", learned("imnn"), answers=70),
    "in_encoder_training": Stop(
        "compressing", "black_box", learned("regression"), before="new.stage = 'proposing'"
    ),
    "in_search": Stop("compressing", "searched", answers=200),
    "before_summaries": Stop("proposing", "black_box", before="old.stage = 'proposing'"),
    "proposing": Stop(
        "proposing", "black_box", before="new.stage = 'simulating' AND new.round = 2"
    ),
    "simulating": Stop("simulating", "black_box", answers=240),
    "simulating_model": Stop(
        "simulating", "linear", before="old.stage = 'simulating' AND old.round = 2"
    ),
    "simulating_joint": Stop("simulating", "joint", answers=320),
    "training": Stop("simulating", "black_box", before="new.stage = 'sampling'"),
    "training_networks": Stop("simulating", "black_box", NETWORKS, before="new.stage = 'sampling'"),
    "training_validity": Stop("simulating", "no_summaries", before="new.stage = 'sampling'"),
    "training_paper": Stop("simulating", "paper", before="new.stage = 'sampling'"),
    "training_table": Stop("simulating", "table", before="new.stage = 'sampling'"),
    "before_mocks": Stop(
        "calibrating", "linear", MOCKS, before="old.stage = 'calibrating'", derived=True
    ),
    "in_mocks": Stop("calibrating", "black_box", MOCKS, answers=5, derived=True),
    "sampling_exact": Stop("sampling", "exact", before="old.stage = 'sampling'"),
    "checking": Stop("sampling", "linear", MOCKS, before="new.stage = 'finished'", derived=True),
    "checking_black_box": Stop("sampling", "black_box", before="new.stage = 'finished'"),
    "queued_child": Stop(
        "queued",
        "linear",
        {"inference": {"simulations": 60}},
        before="old.stage = 'queued'",
        derived=True,
    ),
    "cancelled": Stop("simulating", "black_box", answers=240, cancelled=True),
    "search_testing_score": Stop("compressing", "search_after_score", answers=10),
    "search_testing_raw_data": Stop("compressing", "search_after_raw_data", answers=50),
    "search_first_batch": Stop("compressing", CIRCLE, answers=30),
    "search_last_batch": Stop("compressing", CIRCLE, answers=380),
    "search_before_score": Stop("compressing", CIRCLE, before="new.stage = 'proposing'"),
    "search_proposing": Stop("proposing", CIRCLE, before="old.stage = 'proposing'"),
    "search_first_round": Stop("simulating", CIRCLE, answers=500),
    "search_later_round": Stop("simulating", CIRCLE, {"inference": {"rounds": 2}}, answers=620),
    "search_with_summaries": Stop("simulating", "learned_score", answers=370),
    "search_training": Stop("simulating", CIRCLE, before="new.stage = 'sampling'"),
    "search_checking": Stop("sampling", CIRCLE, before="new.stage = 'finished'"),
    "search_mocks": Stop("calibrating", CIRCLE, MOCKS, answers=5, derived=True),
    "table_before_summaries": Stop("compressing", "table_direct", before="new.stage = 'proposing'"),
    "in_contest": Stop("simulating", "searched", answers=400),
    "training_npe": Stop("simulating", "npe", before="new.stage = 'sampling'"),
}
