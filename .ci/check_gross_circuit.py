"""Check the joint decoder on the gross code's memory circuit at p = 0.004.

Usage: python .ci/check_gross_circuit.py CIRCUIT

The circuit is from github.com/trmue/relay, and is no part of this project.
"""

import sys

import stim

import nbqldpc

SHOTS = 6000
# At the rates that the manual states, a correct decoder has more once in a million samples.
MOST_WRONG = {False: 13, True: 9}


def main() -> int:
    circuit = stim.Circuit.from_file(sys.argv[1])
    sampler = circuit.compile_detector_sampler(seed=0)
    events, flips = sampler.sample(SHOTS, separate_observables=True)
    passed = True
    for postprocess, most in MOST_WRONG.items():
        decoder = nbqldpc.DemDecoder(circuit.detector_error_model(), postprocess)
        result = decoder.decode_batch(events, threads=2)
        wrong, stalled = (result.observables != flips).any(axis=1).sum(), (~result.converged).sum()
        print(f"{decoder}: {wrong} of {SHOTS} are wrong, and {stalled} did not converge")
        passed &= wrong <= most and not (postprocess and stalled)
        passed &= "7,920 and 8,784 parts, with 51,048 links" in str(decoder)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
