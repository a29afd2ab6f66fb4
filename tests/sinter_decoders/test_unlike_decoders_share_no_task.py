import collections
import datetime
import decimal
import enum
import functools
import math
import operator
import re
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from small_codes import small_code

import nbqldpc


class Holder(sinter.Decoder):
    def __init__(self, value=None):
        self.value = value

    def method(self):
        pass


class Mode(enum.Enum):
    FAST = 1


def settings(decoder):
    [task] = nbqldpc.CodeSampler(small_code("steane"), decoders={"a": decoder}).tasks(p=0.1)
    return task.json_metadata["settings"]


def closure(k):
    def scaled(noise):
        return k * noise

    return scaled


def with_default(k):
    def scaled(noise, k=k):
        return k * noise

    return scaled


def local_class(k):
    class Local(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            return k

    return Local


def branching(k):
    if k == 1:

        def scaled(noise):
            return noise

        class Local:
            def scaled(self, noise):
                return noise
    else:

        def scaled(noise):
            return 2 * noise

        class Local:
            def scaled(self, noise):
                return 2 * noise

    return scaled, Local()


def nested(k):
    return functools.reduce(lambda inner, _: [inner], range(20), k)


MAKERS = {
    "closure": closure,
    "default": with_default,
    "lambda's closure": lambda k: lambda noise: k * noise,
    "lambda's body": lambda k: eval(f"lambda noise: {k} * noise"),
    "lambda's global": lambda k: eval("lambda noise: k * noise", {"k": k}),
    "function of a branch": lambda k: branching(k)[0],
    "class of a branch": lambda k: branching(k)[1],
    "wrapped": lambda k: functools.wraps(closure)(closure(k)),
    "cached": lambda k: functools.cache(closure(k)),
    "method": lambda k: Holder(k).method,
    "builtin method": lambda k: {"a": k}.get,
    "class": local_class,
    "instance": lambda k: local_class(k)(),
    "class constant": lambda k: type("Made", (), {"k": k})(),
    "timedelta": lambda k: datetime.timedelta(seconds=k),
    "date": lambda k: datetime.date(2000, 1, k),
    "decimal": decimal.Decimal,
    "fraction": Fraction,
    "pattern": lambda k: re.compile(str(k)),
    "deque": lambda k: collections.deque([k]),
    "defaultdict": lambda k: collections.defaultdict(closure(k)),
    "bytearray": bytearray,
    "slice": slice,
    "itemgetter": operator.itemgetter,
    "ufunc": lambda k: (np.sin, np.cos)[k - 1],
    "generator": np.random.default_rng,
    "longdouble": np.longdouble,
    "circuit": lambda k: stim.Circuit(f"X {k}"),
    "deep": nested,
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_difference_shows_and_a_likeness_does_too(make):
    assert settings(Holder(make(1))) == settings(Holder(make(1))) != settings(Holder(make(2)))


def test_so_do_those_of_a_decoders_own_class():
    first, again, second = (settings(local_class(k)()) for k in (1, 1, 2))
    assert first == again != second


@pytest.mark.parametrize(
    ("value", "released"),
    [
        (closure, "closure"),
        (math.sqrt, "sqrt"),
        (Holder, "Holder"),
        (Holder(), "Holder()"),
        (Holder().method, "Holder.method"),
        (object(), "object()"),
        (threading.Lock(), "lock()"),
        (np.float32, "float32"),
        (Mode.FAST, "FAST"),
        (Path("a"), "'a'"),
        (functools.partial(closure, 2), "partial[closure, [2], {}]"),
        (sinter.BUILT_IN_DECODERS["pymatching"], "PyMatchingDecoder()"),
    ],
)
def test_a_sound_identity_is_the_released_one(value, released):
    assert settings(Holder(value)) == f"Holder(value={released})"


@pytest.mark.parametrize(
    ("options", "revised"),
    [
        ({}, False),
        ({"rounds": 2}, False),
        ({"bias": (1, 0, 0)}, False),
        ({"bias": (1, 5, 1), "decoders": "separate-bp"}, False),
        ({"bias": (1, 5, 1)}, True),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_only_a_bias_sets_a_task_over_a_field_apart_from_released_ones(options, revised):
    [stats] = nbqldpc.simulate(small_code("gf256"), p=0.01, max_shots=1, workers=1, **options)
    assert ("revision" in stats.json_metadata["settings"]) == revised
