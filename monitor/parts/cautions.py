"""The warnings of an estimate: their bits, which are stored, and their sentences."""

from functools import cache

from crackwatch.monitor.settings import assumptions

OUTSIDE_GEOMETRY, OUTSIDE_FIT, MESSAGES_MISSED, UNCONFIRMED, OFF_SCALE = 1, 2, 4, 8, 16
DISPUTED, LOAD_DOUBTED, COUNT_DOUBTED, LOAD_OVERDUE, RENUMBERED = 32, 64, 128, 256, 512
UNKNOWN_METHOD, PROOF_UNUSED, SET_ASIDE = 1 << 13, 1 << 14, 1 << 16
PROOF_DOUBTED, UNEXPLAINED, FAILED, TOO_FAST = 1 << 17, 1 << 18, 1 << 19, 1 << 20
GAUGE_LOST = 1 << 21
WARNINGS = {
    OUTSIDE_GEOMETRY: "the forecast goes outside the valid range of the geometry's formula",
    OUTSIDE_FIT: "the forecast extrapolates outside the fitted range of ΔK",
    MESSAGES_MISSED: "load messages are missing; their damage is estimated",
    UNCONFIRMED: "the first reading is far from the initial crack, and is not yet confirmed",
    OFF_SCALE: "samples beyond samples.max_mpa were left out; check the gauge and samples.scale",
    DISPUTED: "two measurements disagree; the forecast follows the larger crack",
    LOAD_DOUBTED: "a load that the part cannot have borne was replaced by the load before it",
    COUNT_DOUBTED: "the cycle counter has leapt; the forecast follows it until the next count shows whether it is true",
    LOAD_OVERDUE: "no cycles have been reported for long, so the crack is followed by its readings alone",
    RENUMBERED: "seq has leapt further than the time allows; it is taken as a new numbering, with no messages lost",
    UNKNOWN_METHOD: "an inspection names a method that is not under [methods], so only its sizes count",
    PROOF_UNUSED: "a proof test earns no credit while a sensor follows the crack",
    SET_ASIDE: "later inspections have shown one record to be a slip, so it does not count; correct or void it",
    PROOF_DOUBTED: "the part can hardly have borne the load of a proof test, so that earns little credit; check it",
    UNEXPLAINED: "no growth explains the records, so the forecast starts from the last size; check them",
    FAILED: "the part is recorded as failed, so it has no life until a repair is recorded",
    TOO_FAST: "a crack here was larger than the initial crack and the load explain, so faster growth is assumed",
    GAUGE_LOST: "of the gauges for the depth and the length, one is silent or fits no crack, so it is not used",
    **assumptions.SENTENCES,
}


@cache
def sentences(warnings: int) -> list[str]:
    return [text for bit, text in WARNINGS.items() if warnings & bit]
